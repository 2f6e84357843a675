"""Finds the files that a model names, and never leaves the model's package for them."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

_MAX_LEVELS_UP = 4
_MAX_PARTS = 16
_MODEL_FOLDERS = re.compile(r"urdfs?|mjcfs?|xmls?|robots?|mujoco", re.IGNORECASE)
_MESH_FOLDER_ABOVE = re.compile(r"((?:\.\./){1,3})(?:mesh(?:es)?|assets|stls?|objs?|visual|collision)/", re.IGNORECASE)
_SCHEME = re.compile(r"(?:package|model|file)://|\$\(find ([^)]*)\)", re.IGNORECASE)


class Package:
    """The folder that holds a model and its meshes.

    It is the nearest folder above the model that has a package.xml, or that the model names as its package.
    Without one, it is the model's own folder, or the one above where the model is laid out in the usual way.
    """

    def __init__(self, model: Path, names: Iterable[str] = ()) -> None:
        folder = model.resolve().parent
        # A home folder, and all above it, holds much more than a robot.
        home = Path(os.path.expanduser("~"))
        above = [path for path in folder.parents[:_MAX_LEVELS_UP] if not home.is_relative_to(path)]
        folders = [folder, *above]
        names = [name.replace("\\", "/") for name in names]
        packages = {
            _parts(name)[0].casefold() for name in names if re.match(r"package://\w|model://\w|\$\(find \w", name)
        }
        marked = [i for i, path in enumerate(folders) if os.path.isfile(path / "package.xml")]
        named = [i for i, path in enumerate(folders) if path.name.casefold() in packages]
        usual = [len(found[1]) // 3 for name in names if (found := _MESH_FOLDER_ABOVE.match(name))]
        usual += [1] if _MODEL_FOLDERS.fullmatch(folder.name) else []
        levels = max(marked[:1] + named[:1], default=max(usual, default=0))
        self._folders = folders[: levels + 1]
        self.root = self._folders[-1]
        self._listings: dict[Path, dict[str, str]] = {}

    def find(self, name: str, beside: Path | None = None) -> Path | None:
        """Return the file of this name. Capitals may differ, and leading folders that do not exist are skipped."""
        if re.match(r"(?!package|model|file)\w{2,}://", name, re.IGNORECASE):
            return None
        folders = [beside, *self._folders] if beside else self._folders
        for spelling in dict.fromkeys((name, unquote(name))):
            parts = _parts(spelling)[-_MAX_PARTS:]
            starts = [(folder, parts[skipped:]) for skipped in range(len(parts)) for folder in folders]
            starts += [(folder, (sub, *parts[-1:])) for folder in folders for sub in ("meshes", "assets")]
            for folder, rest in starts:
                if path := self._follow(folder, rest):
                    return path
        return None

    def _follow(self, path: Path, parts: tuple[str, ...]) -> Path | None:
        for part in parts:
            if part == ".." and path != self.root:
                path = path.parent
            elif entry := (listing := self._listing(path)).get(part) or listing.get(part.casefold()):
                path = path / entry
                if not Path(os.path.realpath(path)).is_relative_to(self.root):
                    return None
            else:
                return None
        return path if os.path.isfile(path) else None

    def _listing(self, folder: Path) -> dict[str, str]:
        if folder not in self._listings:
            names = []
            with suppress(OSError):
                names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
            self._listings[folder] = {name.casefold(): name for name in names} | {name: name for name in names}
        return self._listings[folder]


def _parts(name: str) -> tuple[str, ...]:
    text = _SCHEME.sub(lambda found: f"/{found[1] or ''}/", name.strip().replace("\\", "/"))
    return tuple(part for part in PurePosixPath(text).parts if part.strip("/"))
