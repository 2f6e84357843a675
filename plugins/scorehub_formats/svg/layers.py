"""Turns the objects on a page into staves and symbols."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, get_args

from scorehub import suggest
from scorehub_drawings.staves import CLASSES, Direction, axis_of, drawing_of, leaves_of, room_of
from scorehub_formats.svg.labels import Label, is_marked_layer, tidied
from scorehub_formats.svg.objects import SvgPage
from scorehub_formats.svg.page_object import PageObject, box_around
from scorehub_formats.svg.programs import Program, is_sketch_page
from scorehub_vector.outlines import Bounds
from scorehub_vector.safe_xml import refuse

Data = dict[str, Any]

_PAGE_NAME = "page"
_NEAR_PX = 1.0
_LONGEST_S = 10_000_000.0
#: These attributes come from the drawing itself, so a setting in a name cannot change them.
_RESERVED_KEYS = frozenset(
    ("id", "class", "contents", "container", "x", "y", "width", "height", "d", "is_staff", "time", "duration")
)


def score_of(page: SvgPage, warn: Callable[[str], None]) -> Data:
    root, paper = page.tree.document.root, page.tree.page or Bounds.around([0j, box_around(page.objects).corner])
    # Inkscape marks its layers. In other programs, layers are the outermost groups, or a single layer is the root.
    marked = any(is_marked_layer(element) for element in root.iter())
    whole = PageObject(root, page.label, "group", paper, {}, list(_without_background(page.objects, page)))
    whole = whole if marked else _artboard_of(whole, page)
    whole.members = list(_ungrouped(whole.members))
    layers = set() if marked else set(map(id, _layers_in(whole)))
    _check_names(whole, page, layers, is_staff=True)
    staves = list(_staves(whole, paper, {}, layers))
    for warning in page.tree.warnings:
        warn(warning)
    if not any(not symbol.get("is_staff") for staff in staves for symbol in staff["contents"]):
        warn("it shows nothing to play. Draw shapes on a layer that is not hidden.")
    return drawing_of(staves)


def _artboard_of(whole: PageObject, page: SvgPage) -> PageObject:
    """Return the drawing without the groups for its page and its artboard. It takes the artboard's name."""
    title, depth = tidied(whole.element.findtext("title") or "").replace(" ", "-"), 0
    is_page = False
    while len(whole.members) == 1 and (only := whole.members[0]).kind == "group" and not _is_surely_frame(only):
        is_outermost = not depth and (page.program is Program.FIGMA or is_sketch_page(only.element))
        is_artboard = (
            is_page or is_outermost or only.label.is_artboard or (depth and only.label.name == whole.label.name)
        )
        if _is_layer(only) or (only.label.is_given and not is_artboard):
            break
        # Sketch gives a file the title of what was exported. If that is the outermost group, there is no page.
        is_page = page.program is Program.SKETCH and is_outermost and only.label.name != title
        label = replace(only.label.over(whole.label), is_artboard=True) if is_artboard else whole.label
        whole, depth = replace(whole, label=label, members=only.members), depth + bool(is_artboard)
    return whole


def _layers_in(outer: PageObject) -> Iterator[PageObject]:
    """Yield the groups of a drawing or an artboard that are layers. If it is a layer itself, they are symbols."""
    played = [item for item in outer.members if not (item.label.is_unplayed or item.is_background)]
    groups = [item for item in played if item.kind == "group"]
    has_shapes = any(item.kind not in ("group", "text") for item in played)
    frames = [group for group in groups if _is_frame(group)]
    if outer.label.is_artboard and not any(map(_is_surely_frame, frames)):
        # Beside other groups, or with a background, a box with a path in it is a staff with a glissando.
        frames = [group for group in frames if not group.members[0].is_background] * (len(frames) == len(groups))
    is_one_layer = outer.label.name and (has_shapes or frames)
    for group in groups:
        if _is_surely_frame(group) or (has_shapes and group.label.marks_staff):
            continue
        if group.label.is_artboard or not is_one_layer:
            yield group
        if group.label.is_artboard and not _is_layer(group):
            yield from _layers_in(group)


def _check_names(item: PageObject, page: SvgPage, layers: set[int], *, is_staff: bool) -> None:
    """Warn of the settings in names that have no effect."""
    if item.label.is_unplayed:
        return
    if item.label.has_broken_setting:
        page.tree.warn(item.element, "a name has a setting that cannot be read. Write it as in: bell pitch=72 amp=0.5")
    drawn = {*_RESERVED_KEYS, *item.attributes} - {"id", "class", *["duration"] * (is_staff or item.label.marks_staff)}
    if any(key.lower() in drawn for key in item.label.settings):
        reason = "a setting such as time, duration, x or color is ignored, because the drawing itself gives it"
        page.tree.warn(item.element, f"{reason}. Move, resize or paint the object instead")
    for member in item.members:
        _check_names(member, page, layers, is_staff=_is_inner_layer(member, layers))


def _is_frame(group: PageObject) -> bool:
    """Return whether a group is frame notation and nothing else: a room, a path in it, and perhaps a line and text."""
    shapes = [item for item in group.members if item.kind != "text" and not item.label.is_unplayed]
    if len(shapes) > 3 or sum("d" in item.attributes or item.kind == "group" for item in shapes) < len(shapes) - 1:
        return False
    if any(is_marked_layer(item.element) or item.label.marks_staff for item in group.members):
        return False
    return room_of(list(leaves_of(_symbol(group, 0j)))) is not None


def _is_surely_frame(group: PageObject) -> bool:
    """Return whether a group is frame notation, and cannot be a layer.

    A path in a box may also be a glissando on a staff, unless the group has no name or has a line for the duration.
    """
    has_line = all(member.box.width < group.box.width - _NEAR_PX for member in group.members)
    return (has_line or not group.label.name or group.label.is_default) and _is_frame(group)


def _is_layer(item: PageObject) -> bool:
    """Return whether an object is a group that is marked as a layer, or that holds a staff."""
    holds_staff = not item.label.marks_staff and any(member.label.marks_staff for member in item.members)
    return item.kind == "group" and (is_marked_layer(item.element) or holds_staff)


def _without_background(objects: list[PageObject], page: SvgPage) -> Iterator[PageObject]:
    """Yield the objects without the rectangles that stand for the page."""
    for item in objects:
        if item.kind != "group":
            if not _is_page(item, page):
                yield item
        elif members := list(_without_background(item.members, page)):
            yield replace(item, members=members, box=box_around(members))


def _is_page(item: PageObject, page: SvgPage) -> bool:
    paper, stroke_px = page.tree.page, item.attributes.get("stroke_width", 0.0)
    if paper is None or item.kind != "rectangle" or item.label.marks_staff:
        return False
    # Affinity writes an artboard as a rectangle with no paint, and Figma a frame's outline as one with no id.
    is_artboard = not stroke_px and (item.label.is_artboard or page.program is Program.AFFINITY)
    is_border = page.program is Program.FIGMA and not item.attributes["fill"] and not item.element.get("id")
    away_px = max(item.box.distance_to(paper.origin), item.box.distance_to(paper.corner))
    return bool(item.attributes["fill"] or is_artboard or is_border) and away_px <= _NEAR_PX + stroke_px * is_border


def _ungrouped(objects: list[PageObject]) -> Iterator[PageObject]:
    """Yield the objects. A nameless group, made only for editing, is replaced by its members."""
    for item in objects:
        if item.kind != "group":
            yield item
            continue
        group = replace(item, members=list(_ungrouped(item.members)))
        if group.label.is_given or _is_layer(group) or _is_frame(group):
            yield group
        else:
            yield from group.members


def _is_inner_layer(item: PageObject, layers: set[int]) -> bool:
    return id(item) in layers or _is_layer(item) or _holds_layers(item)


def _holds_layers(item: PageObject) -> bool:
    return any(_is_layer(member) or _holds_layers(member) for member in item.members)


def _staves(layer: PageObject, paper: Bounds, outer: Data, layers: set[int]) -> Iterator[Data]:
    """Yield the layer's staff, if it has objects of its own, and the staves of inner layers, which inherit settings."""
    settings = outer | layer.label.settings
    inner = [item for item in layer.members if _is_inner_layer(item, layers)]
    taken = set(map(id, inner))
    own = [item for item in layer.members if id(item) not in taken]
    if inner and all(item.is_background for item in own):
        own = []
    if all(item.kind == "group" and item.label.marks_staff for item in own):
        # If the layer holds nothing else, a group such as "staff 1" is a whole staff, and not only the staff's lines.
        inner += own
    else:
        yield _staff(layer, own, paper, settings)
    for item in inner:
        yield from _staves(replace(item, label=_named(item.label, layer.label)), paper, settings, layers)


def _named(label: Label, outer: Label) -> Label:
    return Label(label.name or outer.name, label.settings)


def _staff(layer: PageObject, objects: list[PageObject], paper: Bounds, settings: Data) -> Data:
    graphic = [item for item in objects if item.label.marks_staff] or _staff_lines(layer, objects)
    staff_ids = set(map(id, graphic))
    for item in graphic:
        settings = settings | item.label.direction | item.label.settings
    box = box_around(graphic) if graphic else paper
    name = layer.label.name or _PAGE_NAME
    # Layers that use the whole page as their staff have no order, so they all start at 0 and play together.
    staff: Data = {"id": name, "class": CLASSES["staff"], "name": name, **_placed(box, 0j)}
    # Nor is a box around a legend a line of the score.
    is_in_order = graphic and (settings.get("unplayed") is not True or graphic[0].label.marks_staff)
    staff |= ({} if is_in_order else {"start": 0.0}) | _allowed(settings)
    staff["contents"] = [
        _symbol(replace(item, label=Label(item.label.name, {})), box.origin) | {"is_staff": True}
        if id(item) in staff_ids
        else _symbol(item, box.origin) | ({"unplayed": True} if item.is_background else {})
        for item in objects
    ]
    _apply_timing(staff, settings, graphic[0] if graphic else layer)
    return staff


def _staff_lines(layer: PageObject, objects: list[PageObject]) -> list[PageObject]:
    """Find a staff that has no name: horizontal lines across the layer, or a background or empty box around it."""
    objects = [item for item in objects if not item.label.is_unplayed]
    whole = box_around(objects)

    def is_staff_line(item: PageObject) -> bool:
        if item.label.is_given or not item.box.width > max(whole.width - _NEAR_PX, 0):
            return False
        if item.kind == "rectangle" and (item.is_background or not item.attributes["fill"]):
            return item.box.height > whole.height - _NEAR_PX
        return item.kind == "path" and item.box.height < _NEAR_PX

    found = [item for item in objects if is_staff_line(item)]
    return found if len(found) < len(objects) or layer.label.marks_staff else []


def _apply_timing(staff: Data, settings: Data, source: PageObject) -> None:
    if "direction" in staff:
        staff["direction"] = str(staff["direction"]).lower()
        if staff["direction"] not in get_args(Direction):
            remedy = suggest(staff["direction"], get_args(Direction))
            refuse(source.element, f'time cannot run "{staff["direction"][:40]}". {remedy}')
    for key, least in (("start", 0.0), ("duration", 0.001), ("px_per_s", 0.001)):
        value = settings.get(key, least)
        if not (isinstance(value, float) and least <= value <= _LONGEST_S):
            refuse(source.element, f'{key} is "{value}". Write a number from {least:g} to {_LONGEST_S:,.0f}.')
    axis = axis_of(staff)
    if not axis.duration_s:
        refuse(source.element, 'the staff has no length in its direction. Name it "staff up" or "staff right" to suit.')
    if "duration" in settings:
        staff["px_per_s"] = axis.duration_s * axis.px_per_s / settings["duration"]


def _allowed(settings: Data) -> Data:
    return {key: value for key, value in settings.items() if key.lower() not in _RESERVED_KEYS}


def _placed(box: Bounds, origin: complex) -> Data:
    numbers = (box.x - origin.real, box.y - origin.imag, box.width, box.height)
    return {key: round(number, 4) + 0.0 for key, number in zip(("x", "y", "width", "height"), numbers, strict=True)}


def _symbol(item: PageObject, origin: complex, outermost: PageObject | None = None) -> Data:
    """Return the data of an object's symbol. `outermost` is the largest member of the object's group."""
    if (
        "d" in item.attributes
        and outermost
        and outermost is not item
        and not outermost.box.distance_to(item.box.centre)
    ):
        # Inside a frame, even a path in the shape of a circle has a start and a direction.
        item = replace(item, kind="path")
    name = item.label.name
    data: Data = {"id": name or item.element.get("id") or item.kind, "class": CLASSES[item.kind]}
    data |= (
        ({"name": name} if name else {}) | _placed(item.box, origin) | _allowed(item.label.settings) | item.attributes
    )
    if item.kind != "path":
        data.pop("d", None)
    if item.kind == "group":
        largest = max(item.members, key=lambda member: member.box.width * member.box.height)
        data["color"] = [0.0, 0.0, 0.0, max(_opacity(member) for member in item.members)]
        data["contents"] = [_symbol(member, item.box.origin, largest) for member in item.members]
    return data


def _opacity(item: PageObject) -> float:
    return max(map(_opacity, item.members)) if item.members else float(item.attributes["color"][3])
