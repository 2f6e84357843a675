"""The shows that ship with scorehub."""

from pathlib import Path

from scorehub._errors import ShowError, suggest


def shipped_shows() -> dict[str, Path]:
    package = Path(__file__).parent
    # In the wheel they are inside the package; in a checkout, beside it.
    folder = package / "_shipped" if (package / "_shipped").is_dir() else package.parent.parent / "configs"
    return {show.parent.name: show.parent for show in sorted(folder.glob("*/show.toml"))}


def shipped_show(name: str) -> Path:
    shows = shipped_shows()
    if name not in shows:
        raise ShowError(f'there is no shipped show "{name}". {suggest(name, shows)}')
    return shows[name]
