"""Warns of drawn symbols that would not play as they are written. Many with one fault share one warning."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from scorehub import Context, Signal
from scorehub_drawings.attributes import DrawnAttributes, TextAttributes
from scorehub_drawings.items import ContextLike, DrawnItem

UNPLAYED = 'mark it "unplayed": true (in an SVG file, add the word unplayed to its name)'

_MOST_NAMED = 3
_ASSIGNED = re.compile(r"(?:^|,)\s*+/(\w++)\s*+=(?!=)")
#: A symbol has these properties only if its class has an attribute of the same name.
_OPTIONAL_PROPERTIES = ("rotation", "stroke_width")


class Faults:
    """Collects faults, and gives one warning for each kind."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[str, list[ContextLike]]] = {}

    def add(self, kind: str, context: ContextLike, message: str) -> None:
        """Record a fault. The message about the first symbol of a kind is the one that is shown."""
        self._found.setdefault(kind, (message, []))[1].append(context)

    def warn(self) -> None:
        for message, (first, *others) in self._found.values():
            names = [f'"{other.symbol.id[:40]}"' for other in others[:_MOST_NAMED] if other.symbol.id]
            listed = f" ({', '.join(names)}{', ...' * (len(others) > len(names))})" if names else ""
            first.warn(f"{message} The same goes for {len(others):,} more{listed}." if others else message)


def warn_outside_drawings(members: list[tuple[Any, Context]]) -> Iterable[Signal]:
    """Warn of the drawn symbols that are in neither a drawing nor a staff. They join this as their ensemble."""
    faults = Faults()
    for _, context in members:
        faults.add("outside", context, f"it is silent here. Put it inside a DrawnStaff, or {UNPLAYED}.")
    faults.warn()
    return ()


def check_loose(item: DrawnItem, faults: Faults, *, lies_on_staff: bool) -> None:
    """Check a symbol that lies directly in a drawing. Text beside the staves is a title or a remark."""
    if lies_on_staff:
        message = "it lies over a staff but is not attached to it, so it is silent. Use Attach to staff in the editor"
        faults.add("unattached", item.context, f'{message}, put it in the staff\'s "contents", or {UNPLAYED}.')
    elif not _is_only_text(item):
        faults.add("loose", item.context, f"it lies on no staff, so it is silent. Move it onto one, or {UNPLAYED}.")


def _is_only_text(item: DrawnItem) -> bool:
    return all(map(_is_only_text, item.members)) if item.members else isinstance(item.values, TextAttributes)


def check_settings(item: DrawnItem, faults: Faults, owner: DrawnItem | None = None) -> None:
    """Check that a symbol's pitch, amp and bindings can act. `owner` is the outermost group that holds it."""
    values = item.values
    stated = [key for key in ("pitch", "amp") if getattr(values, key) is not None]
    if (owner or item).values.is_staff:
        if unused := [*stated, *(key for key in ("bindings", "expr") if getattr(values, key))]:
            message = f'it is part of its staff\'s graphic, which is silent, so its "{unused[0]}" has no effect.'
            faults.add("graphic", item.context, f'{message} Remove that, or switch "is_staff" off.')
    else:
        if owner and stated:
            message = f'its group plays as one note, so its own "{stated[0]}" is not played.'
            faults.add("member", item.context, f"{message} Give that to the group, or ungroup it.")
        for kind, message in _binding_faults(values, (owner or item).values):
            faults.add(kind, item.context, message)
    for member in item.members:
        if not member.is_unplayed:
            check_settings(member, faults, owner or item)


def _binding_faults(values: DrawnAttributes, outermost: DrawnAttributes) -> Iterator[tuple[str, str]]:
    bindings = values.bindings
    for number, binding in enumerate(bindings):
        name = f'its binding of {binding.property} to "{binding.parameter}"'
        reads_property = not binding.expr.strip() or "/value" in binding.expr
        if reads_property and binding.property in _OPTIONAL_PROPERTIES and not hasattr(values, binding.property):
            yield "property", f"{name} always reads 0, because a {values.kind} has no {binding.property}. Bind another."
        elif any(later.parameter == binding.parameter for later in bindings[number + 1 :]):
            yield "twice", f"{name} has no effect, because a later binding sets the same parameter. Remove one of them."
        elif binding.parameter in _assigned_names(values.expr):
            yield "replaced", f'{name} has no effect, because its "expr" sets the same parameter. Remove one of them.'
        elif binding.parameter == "pitch" and _is_silent_text(outermost):
            yield "text", f'{name} is not heard, because text is silent. Give it an "amp", or remove the binding.'


def _assigned_names(expr: str) -> set[str]:
    """Return the names that an expression assigns and mentions nowhere else, so that their old values are lost."""
    return {name for name in _ASSIGNED.findall(expr) if len(re.findall(rf"/{name}\b", expr)) == 1}


def _is_silent_text(values: DrawnAttributes) -> bool:
    sets_amp = "/amp" in values.expr or any(binding.parameter == "amp" for binding in values.bindings)
    return isinstance(values, TextAttributes) and not values.amp and not sets_amp
