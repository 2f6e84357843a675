"""Defines groups, whose members are selected, moved and saved together."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from itertools import takewhile
from typing import Any

from scorehub import Box, Canvas, Definition, Mark, Place, ScoreError, Symbol, Tool
from scorehub_edit_tools.selection import free_id, is_structural, outermost, stave_of, with_ancestors, with_stored_keys


class GroupSymbol(Definition):
    """Holds symbols of one staff that are edited together. Grouping does not change how they play."""

    name = display_name = "Group"
    is_container = is_layout = is_group = True

    def view(self, values: Any, place: Place) -> Box:
        if place.is_block:
            return super().view(values, place)
        views = [member.view._replace(rotation=0.0) for member in place.contents()]
        return reduce(Box.union, views) if views else Box(*place.clef.box[:2])

    def data(self, view: Box, values: Any, place: Place) -> Mapping[str, Any]:
        return {}

    def draw(self, view: Box, values: Any, place: Place) -> Iterator[Mark]:
        yield Mark.rectangle(view.grown(5), opacity=0.25, dash=3)


def _group_class(canvas: Canvas, parent: Symbol, members: Sequence[Symbol]) -> str:
    """Return the class for a new group. A notation's own group class is used if its palette has all the members."""
    classes = {canvas.definition_of(member).name for member in members}
    for name, definition in canvas.definitions.items():
        if definition.is_group and classes <= set(definition.palette):
            return name
    if not canvas.definition_of(parent).is_container and stave_of(canvas, parent):
        raise ScoreError("the parts of one symbol cannot be grouped, because they already move together.")
    if (stave := stave_of(canvas, parent)) is None:
        raise ScoreError("a group stands on a staff, or it would be a part of its own. Attach the symbols to one.")
    offered = [entry for entry in canvas.palette(stave) if "template" not in entry]
    for name in classes.intersection(canvas.definition_of(stave).palette):
        if (entries := [entry for entry in offered if entry["class"] == name]) and all("name" in e for e in entries):
            raise ScoreError("here a group is a prototype with members. Write it in the score's palette.")
    # Some classes work only directly in their container, as the boxes of a picture's map do.
    samples = {member.class_name: member for member in members}.values()
    grouped = canvas.preview({"class": GroupSymbol.name, "contents": [each.to_dict() for each in samples]}, parent)
    for member, figure in zip(samples, grouped.contents, strict=False):
        if figure.fault and not canvas.draw(None, member).fault:
            raise ScoreError(f'symbol "{member.id}" would not work in a group. Leave it out of the selection.')
    return GroupSymbol.name


def _common_parent(canvas: Canvas, symbols: Collection[Symbol]) -> Symbol:
    """Return the staff, bar or group that holds symbols from different bars or groups."""
    paths = [list(with_ancestors(symbol.parent)) for symbol in symbols]
    parent = next(outer for outer in paths[0] if all(outer in path for path in paths))
    between = [canvas.definition_of(outer) for path in paths for outer in path[: path.index(parent)]]
    # A symbol that is placed by its position is measured from its container, and would jump if it left that.
    is_timed = all(
        "time" in canvas.definition_of(symbol).Attributes.model_fields or symbol.children for symbol in symbols
    )
    if not is_timed or any(each.is_stave or not each.is_container for each in between):
        raise ScoreError("the symbols of a group must stand on one staff. Attach them to one first.")
    return parent


def _stored(symbol: Symbol, key: str) -> Any:
    return next((value for name, value in symbol.attributes.items() if name.strip().casefold() == key), None)


def _keep_unplayed(canvas: Canvas, member: Symbol, new_parent: Symbol) -> None:
    """Give a symbol the `unplayed` of the groups and bars that it is about to leave, so that it plays as before."""
    left = takewhile(lambda outer: outer is not new_parent, with_ancestors(member))
    own, *inherited = (_stored(symbol, "unplayed") for symbol in left)
    if not any(inherited):
        return
    words = [word for value in (own, *inherited) for word in (value if isinstance(value, list) else [value])]
    folded = [str(word).strip().lower() for word in words]
    names = [word for word in words if isinstance(word, str) and word.strip().lower() not in ("", "0", "false")]
    if unplayed := not {"true", "1", "1.0"}.isdisjoint(folded) or list(dict.fromkeys(names)):
        canvas.score.change(member, with_stored_keys(member, {"unplayed": unplayed}))


class Group(Tool):
    """Join symbols into a group."""

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Any) -> None:
        chosen, parent = set(outermost(symbols)), symbols[0].parent
        if parent is None or len(chosen) < 2 or any(is_structural(canvas, symbol) for symbol in chosen):
            raise ScoreError("a group takes two symbols or more, and no staves. Select some.")
        if any(symbol.parent is not parent for symbol in chosen):
            parent = _common_parent(canvas, chosen)
        members = [inner for inner in parent.walk() if inner in chosen]
        first = next(outer for outer in with_ancestors(members[0]) if outer.parent is parent)
        index, name = parent.children.index(first), _group_class(canvas, parent, members)
        group = canvas.score.add({"id": free_id(canvas.score, "group"), "class": name}, parent)
        canvas.score.move(group, parent, index)
        for number, member in enumerate(members):
            _keep_unplayed(canvas, member, parent)
            canvas.score.move(member, group, number)


class Ungroup(Tool):
    """Remove a group, and leave its members where they are."""

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Any) -> None:
        groups = [s for s in outermost(symbols) if canvas.definition_of(s).is_group and s.parent is not None]
        if not groups:
            raise ScoreError("there is no group here. Select one.")
        for group in groups:
            if isinstance(canvas.definition_of(group), GroupSymbol) and _stored(group, "expr"):
                raise ScoreError(f'the "expr" of the group "{group.id}" would be lost. Move it or clear it first.')
        changes = {member: canvas.attach(member, g.parent or g) for g in groups for member in g.children}
        for group in groups:
            parent = group.parent or group
            for index, member in enumerate(list(group.children), parent.children.index(group)):
                _keep_unplayed(canvas, member, parent)
                canvas.score.move(member, parent, index)
                canvas.apply(changes[member])
                if group.attributes.get("is_staff"):
                    canvas.score.change(member, {"is_staff": True})
            canvas.score.remove(group)
