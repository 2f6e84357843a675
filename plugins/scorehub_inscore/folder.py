"""Finds the files that messages name, and refuses those outside the show's folder."""

import re
from pathlib import Path

from scorehub import ScoreError, SourceFile, safe_path
from scorehub_inscore.messages import MessageError, quoted

MAX_TEXT_BYTES = 16 * 2**20
_URL = re.compile(r"[A-Za-z][\w+.-]+://")


class ShowFolder:
    def __init__(self, show_folder: Path, score_folder: Path, opened: list[SourceFile] | None = None) -> None:
        """Each script or map that is read is added to `opened`, if that is given."""
        self._opened = opened
        self._show, self._score = show_folder.resolve(), score_folder.resolve()
        #: The `rootPath` of each scene that has one, and under "" the application's.
        self._roots: dict[str, Path] = {}

    def root(self, scene: str) -> str:
        return self._base(scene).relative_to(self._show).as_posix()

    def set_root(self, scene: str, name: str | None) -> None:
        if name is None:
            self._roots.pop(scene, None)
        elif (path := self._inside(self._show, name)).is_dir():
            self._roots[scene] = path
        else:
            raise MessageError(f"there is no folder {quoted(name)} in the show's folder. Check the name.")

    def source(self, scene: str, name: str) -> SourceFile:
        path = self._file(scene, name)
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise MessageError(f"{quoted(name)} is over the limit of {MAX_TEXT_BYTES // 2**20} MiB. Split it.")
        source = SourceFile(path)
        if self._opened is not None:
            self._opened.append(source)
        source.refuse_wrong_kind("a script or a map")
        return source

    def stored_name(self, scene: str, name: str) -> str:
        """Return a file's name as a symbol stores it: relative to the score's folder."""
        path = self._file(scene, name)
        if not path.is_relative_to(self._score):
            raise MessageError(f"{quoted(name)} is not in the folder of the show's score. Move it there.")
        return path.relative_to(self._score).as_posix()

    def shown_file(self, stored_name: str) -> SourceFile:
        """Return the file for a name that a symbol stores."""
        return SourceFile(self._inside(self._score, stored_name))

    def _base(self, scene: str) -> Path:
        return self._roots.get(scene) or self._roots.get("") or self._show

    def _file(self, scene: str, name: str) -> Path:
        # A pipe or a device would never finish being read.
        if not (path := self._inside(self._base(scene), name)).is_file():
            raise MessageError(
                f"there is no file {quoted(name)} in the show's folder. Check the name, or copy it there."
            )
        return path

    def _inside(self, base: Path, name: str) -> Path:
        if _URL.match(name):
            raise MessageError("URLs are not supported. Copy the file to the show's folder, and name the copy.")
        try:
            return safe_path(name, self._show, base)
        except ScoreError as error:
            raise MessageError(str(error)) from None
