"""Opens an .inscore script as a score."""

import re

from scorehub import Finding, Score, ScoreError, ScoreReader, SourceFile

_MAX_FINDINGS = 100
_MESSAGE = re.compile(r"^[ \t]*/ITL(?:/[^\s;]+)?\s+[^;]{1,2000};", re.MULTILINE)


def _has_a_message(source: SourceFile) -> bool:
    return b"/ITL" in source.data[:16384].replace(b"\0", b"") and _MESSAGE.search(source.text[:16384]) is not None


class InscoreScriptReader(ScoreReader):
    name = "INScore script"

    def recognises(self, source: SourceFile) -> bool:
        return source.path.suffix.lower() == ".inscore" or _has_a_message(source)

    def priority(self, source: SourceFile) -> int:
        # A script has no signature, and another format may quote one.
        return -1 if _has_a_message(source) else -2

    def read(self, source: SourceFile) -> Score:
        from scorehub_inscore.draft import Draft
        from scorehub_inscore.folder import ShowFolder
        from scorehub_inscore.script import parse_script
        from scorehub_inscore.space import AddressSpace

        draft = Draft(Score(), lambda _: False)
        opened: list[SourceFile] = []
        space = AddressSpace(draft, ShowFolder(source.path.parent, source.path.parent, opened))
        try:
            space.run(messages := parse_script(source.text))
        except ScoreError as error:
            raise ScoreError(f"{source.path}, {error}") from None
        # As in INScore, a refused message does not stop the rest of the script.
        source.findings += [Finding(error) for error in space.errors[:_MAX_FINDINGS]]
        if (more := len(space.errors) - _MAX_FINDINGS) > 0:
            source.findings.append(Finding(f"{more:,} more messages are refused. Fix those above first."))
        for warning in dict.fromkeys(f"{each.path.name}: {found}" for each in opened for found in each.findings):
            source.warn(warning)
        syncs = (each.arguments for each in messages if each.address.endswith("/sync") and each.arguments[1:])
        if any("absolute" not in arguments for arguments in syncs):
            items = (item for scene in draft.scenes.values() for item in scene.members.values())
            if dated := [item for item in items if (leader := draft.leader_of(item)) and draft.date(leader)]:
                source.warn(
                    f"{dated[0].address} follows a leader whose own date is not 0 ({len(dated):,} in all). That date "
                    "is not counted, as with INScore's absolute sync. Adjust the follower's date, and write absolute."
                )
        for scene in draft.scenes.values():
            for item in scene.members.values():
                if values := space.signals.data(item.attributes.get("signal", "")):
                    draft.change(item, {"values": values})
        draft.commit()
        return draft.score
