"""Answers the requests that open, import and save files."""

import base64
import binascii
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any

from scorehub import Canvas, Score, ScoreError, ScorehubError, load_score, replacing
from scorehub_editor.editing.creating import Namer
from scorehub_editor.editor import Editor
from scorehub_editor.files.folder import Folder
from scorehub_editor.launch import new_score
from scorehub_editor.protocol import requests
from scorehub_editor.protocol.messages import FileState
from scorehub_editor.web.clients import Client

_LOOK_EVERY_S = 0.25
_COPIES_SHOWN = 3
_WARNINGS_SHOWN, _MAX_WARNING_LETTERS = 20, 2000


def _walk(contents: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for data in contents:
        yield data
        yield from _walk(data.get("contents", []))


def _move_below(canvas: Canvas, data: dict[str, Any], below_px: float) -> None:
    """Move a container that has its own position down, or it would lie on top of the score."""
    definition = canvas.definitions.get(str(data.get("class")))
    if not definition or not definition.is_container or not (y := definition.Attributes.model_fields.get("y")):
        return
    # A system with no y is stacked under the one before it, and so is an object whose y is only an offset.
    is_stacked = (definition.is_layout and data.get("y") is None) or y.json_schema_extra == {"unit": "units"}
    if not is_stacked:
        with suppress(TypeError):
            data["y"] = data.get("y", y.default) + round(below_px)


class Files:
    def __init__(self, editor: Editor, folder: Folder) -> None:
        self._editor, self._folder = editor, folder
        #: The score that a page has asked to open. main_loop.py opens it.
        self.wanted: Score | Path | None = None
        #: Called after a page has saved the score.
        self.on_save: list[Callable[[], None]] = []
        self._reported: FileState | None = None
        editor.handle(requests.LIST_FILES, lambda *_: folder.scores())
        editor.handle(requests.OPEN, self.open)
        editor.handle(requests.IMPORT_FILE, self.import_file)
        editor.handle(requests.SAVE, self.save)
        editor.on_join.append(lambda client: client.send({"file": self._state()}))
        editor.on_open.append(self._begin)
        # A patch can edit and save too, and another program can change the file.
        editor.every_in_turn(_LOOK_EVERY_S, self._report)
        self._begin()

    def open(self, _: Client, fields: requests.Open) -> None:
        """Open the named file, or else a new score. With `again`, read the open file from disk again."""
        path = self._editor.performance.path if fields.get("again") else None
        path = self._folder.find(fields["name"]) if "name" in fields else path
        if path is not None:
            # Read the file before the devices are closed, so that a broken file leaves the performance as it is.
            # Its warnings are reported when it is opened.
            load_score(path, self._editor.performance.canvas.plugin_folder, on_warning=lambda _: None)
        self.wanted = path or new_score()

    def import_file(self, client: Client, fields: requests.Import) -> str | None:
        """Add what a file holds to the open score. The page sends its bytes, so the file itself is never touched."""
        name = re.sub(r"[^\w. -]", "_", PureWindowsPath(str(fields.get("name"))).name)[-100:].lstrip(". ") or "file"
        performance, warnings = self._editor.performance, list[str]()
        with tempfile.TemporaryDirectory() as scratch:
            try:
                (path := Path(scratch, name)).write_bytes(base64.b64decode(str(fields.get("data")), validate=True))
                contents = performance.read_import(path, on_warning=warnings.append)
                self._copy_named_file(contents, path)
            except (ScorehubError, binascii.Error) as error:
                raise ScoreError(str(error).replace(str(path), name)) from error
        canvas = performance.canvas
        namer = Namer(canvas)
        tops = [namer.named(data, keep=True) for data in contents]
        below = canvas.bounds.bottom
        with canvas.score.edit():
            for data in tops:
                _move_below(canvas, data, below)
                canvas.score.move(canvas.score.add(data), canvas.score.root, len(canvas.score.root.children))
        if not tops:
            warnings.append("it holds no symbols, so nothing was added. Check that this is the right file.")
        if warnings:
            shown = [each.replace(str(path), name)[:_MAX_WARNING_LETTERS] for each in warnings[:_WARNINGS_SHOWN]]
            rest = [f"the terminal lists {len(warnings) - len(shown)} more."] if warnings[len(shown) :] else []
            client.send({"import_warnings": {"name": name, "warnings": [*shown, *rest]}})
        return tops[0]["id"] if tops else None

    def save(self, _: Client, fields: requests.Write) -> requests.Written:
        """Save the score, under a new name if one is given.

        A file that exists is replaced only with `replace`. An empty reply asks for a name.
        """
        performance, path = self._editor.performance, None
        if "name" in fields:
            path = self._folder.find(fields["name"])
            if path.suffix.lower() != ".json":
                path = self._folder.find(f"{self._folder.name_of(path)}.json")
            is_own = performance.path and path == performance.path.resolve() and not performance.save_obstacle
            if path.exists() and not is_own and fields.get("replace") is not True:
                return {"exists": self._folder.name_of(path)}
        elif performance.save_obstacle:
            self._report()
            return {}
        if copied := performance.save(path):
            rest = ["The terminal lists the other files."] if copied[_COPIES_SHOWN:] else []
            self._editor.notify(" ".join([*copied[:_COPIES_SHOWN], *rest]))
        for listener in self.on_save:
            listener()
        self._report()
        return {"saved": self._state()["name"]}

    def _copy_named_file(self, contents: list[dict[str, Any]], scratch: Path) -> None:
        """Copy an imported picture beside the open score, since its symbol only names it. No file is replaced."""
        if naming := [symbol for symbol in _walk(contents) if symbol.get("file") == scratch.name]:
            home, data = self._editor.performance.path, scratch.read_bytes()
            names = (f"{scratch.stem}-{number}{scratch.suffix}" if number > 1 else scratch.name for number in count(1))
            paths = ((home.parent if home else self._folder.path) / name for name in names)
            copy = next(
                path for path in paths if not os.path.lexists(path) or (path.is_file() and path.read_bytes() == data)
            )
            if not copy.exists():
                with replacing(copy) as written:
                    written.write_bytes(data)
            for symbol in naming:
                symbol["file"] = copy.name

    def _begin(self) -> None:
        # A new score has no folder of its own, and is saved in this one.
        canvas = self._editor.performance.canvas
        canvas.folder = canvas.folder or self._folder.path
        self._report()

    def _state(self) -> FileState:
        performance = self._editor.performance
        name = self._folder.name_of(performance.path) if performance.path else ""
        return {"name": name, "unsaved": performance.unsaved, "obstacle": performance.save_obstacle}

    def _report(self) -> None:
        if (state := self._state()) != self._reported:
            self._reported = state
            self._editor.broadcast({"file": state}, latest=True)
