"""Converts the addresses and values of a 2018 Symbolist score to symbols."""

import math
import re
import struct
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from scorehub import ScoreError
from scorehub_drawings.description import CENTRED
from scorehub_drawings.layout import TIME_TOLERANCE_S
from scorehub_drawings.staves import CLASSES, PX_PER_S, drawing_of
from scorehub_vector.outlines import MAX_PX, strokes_of

Data = dict[str, Any]
Warn = Callable[[str], None]
#: What is not read as written, by its remedy.
Losses = defaultdict[str, list[str]]

# Groups this deep, plus the root, the drawing and a staff, stay within a score's nesting limit.
MAX_GROUP_DEPTH = 96

_TOP = re.compile(r"symbol/(\d{1,9})/(.+)", re.IGNORECASE | re.DOTALL)
_INNER = re.compile(r"(?:subsymbol|staffsymbol)/(?:(\d{1,9})/)?(.+)", re.IGNORECASE | re.DOTALL)
_PATH = re.compile(r"path/(?:(\d{1,9})/)?(str|length|time/start|time/duration)")
_DERIVED = ("numsymbols", "num_sub_paths")
_KNOWN = frozenset(
    (*_DERIVED, "name", "type", "id", "staff", "x", "y", "w", "h", "color", "fill", "rotation", "text", "expr")
) | {"stroke/thickness", "time/start", "time/duration", "pitch", "amp"}
#: A 2018 score may use these names for the user's own values, but they have a meaning in scorehub.
_RESERVED = frozenset(
    ("class", "contents", "container", "time", "duration", "width", "height", "stroke_width", "d", "is_staff")
) | {"pitch", "amp", "direction", "px_per_s", "start", "low_pitch", "high_pitch"}
_FLOAT32 = struct.Struct("f")


def score_of(bundle: Mapping[str, Any], warn: Warn) -> Data:
    numbered: defaultdict[int, Data] = defaultdict(dict)
    others: Data = {}
    for address, value in _flattened("", bundle, 0):
        if found := _TOP.fullmatch(address):
            numbered[int(found[1])][found[2]] = value
        else:
            others[f"/{address}"] = value
    if not numbered:
        raise ScoreError("it has no symbols. Their addresses have the form /symbol/0/type.")
    losses: Losses = defaultdict(list)
    entries = [_Entry(f"/symbol/{number}", numbered[number], 0, losses) for number in sorted(numbered)]
    for remedy, cases in losses.items():
        warn(f"{cases[0]} ({len(cases):,} in all). {remedy}")
    staves = [entry for entry in entries if entry.kind == "staff"]
    loose = _attach(entries, staves, warn)
    root = drawing_of(loose)
    if _keep_stored_order(staves):
        root = drawing_of(loose)
    moved = [e for e in entries if e.kind != "staff" and e.disagrees()]
    if moved:
        warn(
            f"{moved[0].place} stores another time than its position gives ({len(moved)} in all). "
            f"It plays by its position, at {moved[0].data['time']:g} s for {moved[0].data['duration']:g} s."
        )
    root["contents"][0] |= others
    return root


def _attach(entries: "list[_Entry]", staves: "list[_Entry]", warn: Warn) -> list[Data]:
    """Put symbols into their staves, and return the staves and the symbols that are on no staff."""
    named = {staff.data[key]: staff.data for key in ("name", "id") for staff in reversed(staves)}
    loose, strays = [], []
    for entry in entries:
        staff = None if entry.kind == "staff" or not entry.staff else named.get(entry.staff)
        if staff is None:
            loose.append(entry.data)
            strays += [entry] if entry.staff and entry.kind != "staff" else []
        else:
            entry.data.update(x=round(entry.data["x"] - staff["x"], 6), y=round(entry.data["y"] - staff["y"], 6))
            staff["contents"].append(entry.data)
    if strays:
        warn(
            f'{strays[0].place} is on the staff "{strays[0].staff}", which is not in the file, so it is silent '
            f"({len(strays)} in all). Attach it to another."
        )
    elif len(loose) == len(entries):
        warn("no symbol is attached to a staff, so nothing plays. Give each a /staff.")
    return loose


def _keep_stored_order(staves: "list[_Entry]") -> bool:
    """Give each staff a `start` if the stored order of staves is not the reading order. Return whether it did so."""
    starts_s: list[tuple[Data, float]] = []
    now_s = 0.0
    for staff in sorted(staves, key=lambda staff: staff.start_s or 0.0):
        if staff.start_s is None or not _same_time(staff.start_s, now_s):
            return False
        starts_s.append((staff.data, round(now_s, 9)))
        now_s += staff.data["width"] / PX_PER_S
    if all(_same_time(data["time"], start_s) for data, start_s in starts_s):
        return False
    for data, start_s in starts_s:
        data["start"] = start_s
    return True


def _same_time(one_s: float, other_s: float) -> bool:
    return math.isclose(one_s, other_s, rel_tol=1e-6, abs_tol=TIME_TOLERANCE_S)


def _flattened(address: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > 4 * MAX_GROUP_DEPTH:
        raise ScoreError(f"the nesting is over the limit of {MAX_GROUP_DEPTH} groups. Ungroup some.")
    if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        value = {str(index): item for index, item in enumerate(value)}
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flattened(f"{address}/{name.strip().strip('/')}", inner, depth + 1)
    elif isinstance(value, list) and len(value) != 1:
        if value:
            yield address[1:], [_plain(address, item) for item in value]
    elif value is not None:
        yield address[1:], _plain(address, value[0] if isinstance(value, list) else value)


def _plain(address: str, value: Any) -> Any:
    """Return a value that JSON can hold. A float32 becomes the short decimal that the user typed."""
    if isinstance(value, bytes):
        return value.hex()
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        raise ScoreError(f"{address} is {value}, which cannot be performed. Write a finite number.")
    short = float(f"{value:.7g}")
    return short if abs(value) < 1e38 and _FLOAT32.unpack(_FLOAT32.pack(short))[0] == value else value


class _Entry:
    """Reads one symbol of the file, and holds its native form in `data`."""

    def __init__(self, place: str, fields: Data, depth: int, losses: Losses) -> None:
        if depth > MAX_GROUP_DEPTH:
            raise ScoreError(f"{place[:60]}...: over the limit of {MAX_GROUP_DEPTH} nested groups. Ungroup some.")
        self.place = place
        self._own: Data = {}
        self._paths: dict[int, str] = {}
        inner: defaultdict[int, Data] = defaultdict(dict)
        for address, value in fields.items():
            if found := _INNER.fullmatch(address):
                inner[int(found[1] or 0)][found[2]] = value
            elif not (found := _PATH.fullmatch(address.lower())):
                self._own[address.lower() if address.lower() in _KNOWN else address] = value
            elif found[2] == "str":
                self._paths[int(found[1] or 0)] = str(value)
        self.kind = self._kind(losses, has_members=bool(inner))
        if self.kind == "staff" and depth:
            self.kind = "group"
        self.staff = str(self._own.pop("staff", "")).replace("<none>", "")
        self.start_s, self._duration_s = self._number("time/start", None), self._number("time/duration", None)
        self.data = self._attributes()
        if self.kind in ("group", "staff"):
            members = [_Entry(f"{place}/subsymbol/{n}", inner[n], depth + 1, losses).data for n in sorted(inner)]
            self.data["contents"] = [m | {"is_staff": True} for m in members] if self.kind == "staff" else members
        elif inner:
            lost = f"{place} is a {self.kind}, so its subsymbols are left out"
            losses['Give it the /type "group".'].append(lost)

    def disagrees(self) -> bool:
        pairs = ((self.start_s, self.data.get("time")), (self._duration_s, self.data.get("duration")))
        return any(stored is not None and own is not None and not _same_time(stored, own) for stored, own in pairs)

    def _kind(self, losses: Losses, *, has_members: bool) -> str:
        if "type" not in self._own:
            raise ScoreError(f"{self.place}/type is missing. Give one of: {', '.join(CLASSES)}.")
        kind = str(self._own["type"]).strip().lower()
        if kind in CLASSES:
            del self._own["type"]
            return kind
        if kind == "smufl":
            return "text"
        fallback = "group" if has_members else "path" if self._paths else "rectangle"
        unknown = f'{self.place}/type is "{kind[:40]}", which is unknown, so it plays as a {fallback}'
        losses[f"Give one of: {', '.join(CLASSES)}."].append(unknown)
        return fallback

    def _attributes(self) -> Data:
        own = self._own
        name = str(own.pop("name", self.kind))
        data: Data = {"id": str(own.pop("id", "")) or name or self.kind, "class": CLASSES[self.kind], "name": name}
        for key, ours in (("x", "x"), ("y", "y"), ("w", "width"), ("h", "height")):
            if key not in own:
                raise ScoreError(f"{self.place}/{key} is missing. Give it in pixels, or restore a whole copy.")
            data[ours] = self._number(key, 0.0)
            if key in "wh" and data[ours] < 0:
                raise ScoreError(f"{self.place}/{key} is {data[ours]:g}. Write a size of 0 or more.")
        if self.kind in CENTRED:
            data["y"] = round(data["y"] - data["height"] / 2, 6)
        if "fill" in own:
            data["fill"] = bool(self._number("fill", 0))
        if "stroke/thickness" in own:
            data["stroke_width"] = self._number("stroke/thickness", 0)
        if self.kind == "path":
            data["d"] = " ".join(self._path_data(number) for number in sorted(self._paths))
        for key, value in own.items():
            playable = isinstance(value, int | float) and (key == "pitch" or (key == "amp" and 0 <= value <= 1))
            if key not in _DERIVED:
                data[f"/{key}" if key.lower() in _RESERVED and not playable else key] = value
        return data

    def _path_data(self, number: int) -> str:
        # JUCE writes absolute commands in lower case. It begins a path with "a" if the path uses the even-odd fill
        # rule.
        data = self._paths[number].strip().upper().removeprefix("A").strip()
        try:
            strokes_of(data)
        except ValueError as error:
            raise ScoreError(f"{self.place}/path/{number}/str: {error}") from None
        return data

    def _number(self, key: str, default: float | None) -> float | None:
        if (value := self._own.pop(key, None)) is None:
            return default
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) <= MAX_PX:
            raise ScoreError(f"{self.place}/{key} is {str(value)[:40]!r}. Write one number, up to {MAX_PX:,.0f}.")
        return number
