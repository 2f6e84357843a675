"""Finds the files that a model names, and never leaves the model's package for them."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

_MAX_LEVELS_UP = 4
_MAX_PARTS = 16
_MODEL_FOLDERS = re.compile(r"urdfs?|mjcfs?|xmls?|robots?|mujoco", re.IGNORECASE)
_MESH_FOLDER_ABOVE = re.compile(
    r"((?:\.\./){1,3})(?:[\w-]*_)?(?:mesh(?:es)?|assets|stls?|objs?|visual|collision)/", re.IGNORECASE
)
_SCHEME = re.compile(r"(?:package|model|file)://|\$\(find ([^)]*)\)", re.IGNORECASE)


class Package:
    """The folder that holds a model and its meshes.

    It is the nearest folder above the model that has a package.xml, or that the model names as its package.
    Without one, it is the model's own folder, or the one above where the model is laid out in the usual way.
    """

    def __init__(self, model: Path, names: Iterable[str] = ()) -> None:
        folders = [model.parent, *(path for path in model.parent.parents[:_MAX_LEVELS_UP] if not _holds_home(path))]
        names = [name.replace("\\", "/") for name in names]
        in_packages = [_parts(name) for name in names if re.match(r"package://\w|model://\w|\$\(find \w", name)]
        packages = Counter(parts[0].casefold() for parts in in_packages)
        self._listings: dict[Path, dict[str, str]] = {}
        marked = [i for i, path in enumerate(folders) if "package.xml" in self._listing(path)]
        named = [i for i, path in enumerate(folders) if path.name.casefold() in packages]
        usual = [len(found[1]) // 3 for name in names if (found := _MESH_FOLDER_ABOVE.match(name))]
        usual += [1] if _MODEL_FOLDERS.fullmatch(model.parent.name) else []
        self._folders = folders[: max(marked[:1] + named[:1], default=max(usual, default=0)) + 1]
        self.root = self._folders[-1]
        # An arm's package and a gripper's may both have meshes/base.stl. The gripper must not get the arm's.
        own = max(packages, key=lambda name: (name == self.root.name.casefold(), packages[name]), default="")
        own_files = {parts[1:] for parts in in_packages if parts[0].casefold() == own}
        self._foreign = {_stem(parts) for parts in in_packages if parts[0].casefold() != own and parts[1:] in own_files}

    def find(self, name: str, beside: Path | None = None, *, exactly: bool = False) -> Path | None:
        """Return the file of this name. Capitals may differ, and leading folders that do not exist are skipped."""
        if re.match(r"(?!package|model|file)\w{2,}://", name, re.IGNORECASE):
            return None
        folders = [beside, *self._folders] if beside else self._folders
        for spelling in dict.fromkeys((name, unquote(name))):
            parts = _parts(spelling)[-_MAX_PARTS:]
            starts = [(folder, parts) for folder in folders]
            if not exactly and _stem(parts) not in self._foreign:
                starts += [(folder, parts[skipped:]) for skipped in range(1, len(parts)) for folder in folders]
                starts += [(folder, (sub, *parts[-1:])) for folder in folders for sub in ("meshes", "assets")]
            for folder, rest in starts:
                if path := self._follow(folder, rest):
                    return path
        return None

    def folders_searched(self) -> list[Path]:
        return [folder for folder in self._listings if folder.is_dir()]

    def remedy(self, files: str) -> str:
        return f"Copy {files} into {self.root}, or put an empty package.xml in a folder above that holds {files} too."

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
        with suppress(OSError):
            return path if path.is_file() else None
        return None

    def _listing(self, folder: Path) -> dict[str, str]:
        if folder not in self._listings:
            names = []
            with suppress(OSError):
                names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
            self._listings[folder] = {name.casefold(): name for name in names} | {name: name for name in names}
        return self._listings[folder]


def _parts(name: str) -> tuple[str, ...]:
    text = _SCHEME.sub(lambda found: f"/{found[1] or ''}/", name.strip().replace("\\", "/"))
    return tuple(part for part in PurePosixPath(text).parts if part.strip("/"))


def _stem(parts: tuple[str, ...]) -> str:
    return "/".join(parts).rpartition(".")[0]


def _holds_home(folder: Path) -> bool:
    """Say whether this is the user's home folder or one above it, which holds much more than a robot."""
    try:
        return folder == folder.parent or Path.home().is_relative_to(folder)
    except RuntimeError:
        return False
