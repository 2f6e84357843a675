"""Makes the titles by which performers find their pages."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import PurePath

from scorehub import Canvas, Symbol

FULL_SCORE = "Full score"

_MADE_UP_ID = re.compile(r"unnamed:\d+|\w+_u_[0-9a-f-]{8,}|(drawing|scene)-\d+")
# An underscore, a hyphen between small letters or before a number, or the gap between a word and its number.
_SEPARATOR = re.compile(r"[_#]+|(?<=[a-z0-9])-(?=[a-z])|-(?=\d)|(?<=[a-z]{2})(?=\d)")
_PAGE_NUMBER = re.compile(r"(^|[\W_])(p|page)?[\W_]?\d+\)?$|\d+$", re.IGNORECASE)
_PAGE_ID = re.compile(r"page-\d+")


def in_words(name: str) -> str:
    """Return an id as a title, such as "Alto sax 2" for "alto_sax-2". Letters that are capitals stay so."""
    words = _SEPARATOR.sub(" ", name).strip()
    return words[:1].upper() + words[1:] if words else name


def title_of(canvas: Canvas, name: str, staves: Sequence[Symbol]) -> str:
    """Return the title of the page that shows some staves, from the best name that they have."""
    first = staves[0]
    if (given := first.attributes.get("name")) and given != first.id:
        return str(given)
    if _PAGE_ID.fullmatch(name):
        # The pages of a scan are named after their files, without the page numbers.
        stems = {PurePath(str(each.attributes.get("file") or "")).stem for each in staves}
        stem, *others = {_PAGE_NUMBER.sub("", each[-100:]) for each in stems} if len(stems) > 1 else stems
        return in_words(stem) if len(stem) > 2 and not others else "Scanned pages"
    if _MADE_UP_ID.fullmatch(name):
        label = canvas.definition_of(first).display_name
        return (label if isinstance(label, str) else "") or in_words(first.class_name) or "Staff"
    return in_words(name)


def numbered(titles: Mapping[str, str]) -> dict[str, str]:
    """Return the titles, with a number after each that several pages share."""
    counts, seen = Counter(titles.values()), Counter[str]()
    distinct = {}
    for name, title in titles.items():
        seen[title] += 1
        distinct[name] = f"{title} ({seen[title]})" if counts[title] > 1 else title
    return distinct
