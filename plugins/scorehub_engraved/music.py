"""Defines the Music symbol, an augmented object that shows engraved music."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import PurePath
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, ValidationError

from scorehub import Context, Mark, Note, Score, ScoreError, Signal, Symbol, attribute
from scorehub_augmented.attributes import ObjectAttributes, lower_case
from scorehub_augmented.base import AugmentedObject, end_marker, seconds_of
from scorehub_augmented.sheet import Files
from scorehub_engraved.conductor import stale_tempos, switch_tempos
from scorehub_engraved.formats import SUFFIXES, format_of, placed, text_of
from scorehub_engraved.model import DEFAULT_GAP_PX, DEFAULT_WIDTH_PX, Engraving, Format, Job
from scorehub_engraved.omissions import CONDUCTOR, FERMATAS_AND_TEMPO_WORDS
from scorehub_engraved.running import engrave

_NOT_OF_SOUND = ("repeats", "bar lengths", "further tunes")


class Music(AugmentedObject):
    """Ordinary notation, from MusicXML, MEI, ABC or GMN. All but GMN play."""

    display_name = "Engraved music"
    example: ClassVar = {"music": "X:1\nM:4/4\nL:1/4\nK:C\nC D E F | G4 |]", "expressive": True}

    class Attributes(ObjectAttributes):
        file: str = attribute("", description="A file in the score's folder.", kind="file", choices=list(SUFFIXES))
        music: str = attribute("", description="The notation itself, where there is no file.", excludes=["file"])
        format: Annotated[Literal["", Format], BeforeValidator(lower_case)] = attribute(
            "", description="By default, told from the content."
        )
        tune: str = attribute("", description="Of several in ABC, its number or title. By default, the first.")
        page_width: float = attribute(DEFAULT_WIDTH_PX, unit="px", minimum=100, maximum=100_000)
        gap: float = attribute(DEFAULT_GAP_PX, unit="px", minimum=0, maximum=2000, description="Under each system.")
        play: bool = attribute(True, description="Whether its notes sound.")
        expressive: bool = attribute(
            False, description="Whether fermatas, tempo words, staccato, pedal and ornaments are performed."
        )

    def sheet_key(self, values: Attributes) -> str:
        # The text is hashed, because it may be megabytes long and this key is needed for every drawing.
        music = len(values.music), hash(values.music)
        return repr((values.file, music, values.format, values.tune, values.page_width, values.gap, values.expressive))

    def sheet(self, values: Attributes, files: Files) -> Engraving:
        if not values.file and not values.music.strip():
            raise ScoreError('it has no music. Name a file in "file", or put the notation in "music".')
        source = files(values.file) if values.file else None
        try:
            return _engraved(values, text_of(source) if source else values.music)
        except ScoreError as error:
            if source and str(error).startswith(str(source.path)):
                raise
            raise ScoreError(placed(values.file or '"music"', error)) from error

    def count_signals(self, values: Attributes, context: Context) -> float:
        sheet = self.sheet_of(values, context.source)
        assert isinstance(sheet, Engraving)
        return len(sheet.sounds) if values.play else 0

    def signals(self, values: Attributes, context: Context) -> Iterator[Signal]:
        yield from super().signals(values, context)
        sheet = self.sheet_of(values, context.source)
        assert isinstance(sheet, Engraving)
        if values.sync and values.play and sheet.sounds:
            context.warn('it is placed by its leader, but its notes keep its own time. Check "time" and "bpm".')
        for warning in _warnings(values, sheet, context):
            context.warn(warning)
        sounds, times = sheet.sounds if values.play else (), sheet.maps[""]
        if not values.sync and times.dates and max((sound.end for sound in sounds), default=0) < times.dates.end:
            # The score must last through closing rests and silent music, so that the cursor reaches the end.
            yield from end_marker(values, sheet, times, context)
        for sound in sounds:
            start_s, end_s = seconds_of(values, sheet, sound.start), seconds_of(values, sheet, sound.end)
            yield Note(start_s, end_s - start_s, sound.pitch, sound.amp, part=sound.part)

    def settle(self, score: Score, former: Mapping[Symbol, Mapping[str, Any] | None]) -> None:
        super().settle(score, former)
        for symbol, was in former.items():
            if was is None or was.get("expressive") == symbol.attributes.get("expressive"):
                continue
            # Faulty music is reported when it is compiled, and must not undo the edit.
            with suppress(ScoreError, ValidationError):
                values, before = (self.Attributes.model_validate(dict(data)) for data in (symbol.attributes, was))
                # Only an opened or imported file has a conductor staff, and its symbol holds the notation itself.
                if values.expressive != before.expressive and values.music == before.music and not values.file:
                    switch_tempos(score, symbol, _engraved(values, values.music), expressive=values.expressive)

    def icon(self) -> Iterable[Mark]:
        lines = [Mark.line([(0, y), (24, y)], width=0.6) for y in (6, 10, 14, 18, 22)]
        return *lines, Mark.ellipse((10, 16), 3, 2.2, fill="ink"), Mark.line([(13, 16), (13, 2), (18, 8)], width=1.2)


def _engraved(values: Music.Attributes, text: str) -> Engraving:
    kind = values.format or format_of(text) or SUFFIXES.get(PurePath(values.file).suffix.lower())
    if not kind:
        raise ScoreError('this does not look like MusicXML, MEI, ABC or GMN. If it is, say which in "format".')
    return engrave(Job(text, kind, values.tune, values.page_width, values.gap, values.expressive))


def _warnings(values: Music.Attributes, sheet: Engraving, context: Context) -> Iterator[str]:
    """Yield a warning for each kind of notation that is written and not performed, unless it has been accepted."""
    accepted, is_opened = _accepted_kinds(context.symbol), context.symbol.id == "music" and not values.file
    for kind, message in sheet.notices:
        # Music that does not sound still has a cursor, which follows the repeats.
        is_moot = (not values.play and kind not in _NOT_OF_SOUND) or (values.bpm and kind == "tempo words")
        if kind not in accepted and not is_moot:
            # An opened file has no place for an attribute until it is converted.
            option = f' (for a file of notation, add "{kind}" to import.unplayed)' if is_opened else ""
            yield f'{message}, or accept this with "unplayed": ["{kind}"]{option}.'
    signs = {
        kind: bar for kind, bar in sheet.expression.items() if not (values.bpm and kind in FERMATAS_AND_TEMPO_WORDS)
    }
    if signs and values.play and "expressive" not in values.model_fields_set:
        listed = ", ".join(f"{kind} (from {bar})" for kind, bar in signs.items())
        yield (
            f"these signs are drawn but not performed: {listed}. "
            'To perform them, set "expressive" to true. To keep the plain reading, set it to false.'
        )
    if (
        CONDUCTOR not in accepted
        and not values.bpm
        and stale_tempos(context.symbol, sheet, expressive=values.expressive)
    ):
        # Reading the tempo has the symbol checked again when that staff is edited.
        _ = context.tempo
        yield (
            f"the score's tempos are those of its {'plain' if values.expressive else 'expressive'} reading, so clocks "
            f'and bars drift from the music. Set "expressive" back to {str(not values.expressive).lower()} and switch '
            'it in the editor, which changes the conductor staff too, or accept this with "unplayed": ["conductor"].'
        )


def _accepted_kinds(symbol: Symbol | None) -> set[str]:
    """Return the names that "unplayed" lists on a symbol and on those around it."""
    if symbol is None:
        return set()
    listed: object = next((value for key, value in symbol.attributes.items() if key.casefold() == "unplayed"), [])
    names = listed if isinstance(listed, list) else [listed]
    return {str(name).strip().casefold() for name in names} | _accepted_kinds(symbol.parent)
