"""Declares the messages that Python sends to the editor's page. `Messages`, at the end, lists them by name."""

from collections.abc import Sequence
from typing import Any, Literal, NotRequired, TypedDict

Point = tuple[float, float]
#: x, y, width and height.
Box = tuple[float, float, float, float]
#: A stave or system; a container such as a bar; anything else.
Role = Literal["frame", "open", "symbol"]
Severity = Literal["note", "warning", "error"]


class Notice(TypedDict):
    message: str
    severity: Severity


class Axis(TypedDict):
    """An axis says how time runs on one stave."""

    id: str
    box: Box
    startS: float
    endS: float
    upright: bool
    #: Where `startS` lies, along x or y.
    origin: float
    #: Below 0 where time runs up or left.
    pxPerS: float
    #: For an axis that is not straight: both ends of the playhead, at even steps of time.
    track: NotRequired[list[list[float]]]
    #: For an axis that is cut across systems: the first and last time, the box and the angle of each part.
    stretches: NotRequired[list[list[float]]]
    #: For a page whose boxes are not all tapped in: the start of the last box that is. Later times are guesses.
    tappedS: NotRequired[float]


class DrawnSymbol(TypedDict):
    id: str
    svg: str
    box: Box
    role: Role
    #: This and `after`, the sibling before the symbol, are given only if the symbol is new or has moved in the tree.
    parent: NotRequired[str | None]
    after: NotRequired[str | None]


class SceneChanges(TypedDict, total=False):
    #: The page first removes all that it has drawn.
    afresh: bool
    #: New and changed symbols, outer ones first.
    put: list[DrawnSymbol]
    drop: list[str]
    bounds: Box
    axes: list[Axis]
    thinned: bool


class ContextStep(TypedDict):
    id: str
    label: str


class PaletteEntry(TypedDict):
    label: str
    className: str
    hint: str
    icon: str
    #: It is a staff, a system or a page, so placing ends after one.
    isStaff: bool


class NewStaff(TypedDict):
    box: Box
    #: Where its time begins. This is shown if the whole staff does not fit.
    start: Point


class Selection(TypedDict):
    count: int
    #: Only the symbols that the page has drawn.
    ids: list[str]
    #: The edges that can be dragged, as some of the letters "nswe".
    edges: str
    handles: dict[str, Point]
    box: NotRequired[Box]
    moves: NotRequired[bool]
    rotates: NotRequired[bool]


class FormField(TypedDict):
    """A field of a form, as `Canvas.fields` describes it."""

    name: str
    type: str
    value: NotRequired[Any]
    default: Any
    required: bool
    unit: str
    minimum: float | None
    maximum: float | None
    choices: Sequence[Any]
    description: str
    free_text: bool
    kind: str
    excludes: Sequence[str]
    items: NotRequired["list[FormField]"]


class InspectorField(FormField):
    #: The selected symbols have different values.
    mixed: bool


class InspectorForm(TypedDict):
    title: str
    #: The id of the first symbol that the form shows, and the number of symbols.
    subject: tuple[str, int]
    fields: list[InspectorField]


class Tool(TypedDict):
    name: str
    label: str
    hint: str
    section: str
    keys: list[str]
    fields: list[FormField]


class ToolForm(TypedDict):
    #: The fields, with the choices that the score offers at present.
    fields: list[FormField]
    #: The values that follow from the selection and from the choices made so far.
    values: dict[str, Any]


class ImportWarnings(TypedDict):
    #: The name of the imported file.
    name: str
    warnings: list[str]


class FileState(TypedDict):
    name: str
    unsaved: bool
    obstacle: str


class UnsavedCopy(TypedDict):
    name: str
    #: The file whose edits the copy holds. Empty for an untitled score.
    score: str
    when: str
    #: How many older copies of that score there are.
    others: int
    #: It is older than a copy that has been restored.
    beforeRestored: bool
    #: It is older than the score's file.
    beforeSave: bool


class UnsavedCopies(TypedDict):
    own: UnsavedCopy | None
    untitled: UnsavedCopy | None
    rescued: str
    trouble: str


class Drawsocket(TypedDict):
    #: This and `html` are trees: a tag, its attributes, its text, and then a tree for each child.
    svg: list[Any]
    html: list[Any]
    css: dict[str, dict[str, str]]


class Service(TypedDict):
    name: str
    type: str
    state: str
    summary: str
    trouble: str
    warnings: list[str]


class Output(TypedDict):
    """An output's status, as `Performance.outputs` gives it, with its `name` and `fault`."""

    name: str
    type: str
    state: str
    rehearsed: bool
    armed: bool | None
    muted: bool
    soloed: bool
    silenced: bool
    faults: int
    trouble: str
    warnings: list[str]
    #: Why its device has stopped following the score, for as long as that lasts.
    fault: str


class Alarm(TypedDict):
    id: str
    number: int
    place: str
    reason: str


class Landmark(TypedDict):
    name: str
    kind: Literal["marker", "hold", "loop"]
    time: float
    until: float


class Robot(TypedDict):
    """The keys are those of `Performance.robot_scenes`, and lengths are in metres."""

    name: str
    outputs: list[str]
    axes: list[list[float]]
    mount: str
    normal: list[float]
    surface: float
    boxes: dict[str, list[list[float]]]
    #: The id with which the page fetches /robot_meshes. It changes with the model's files.
    meshes: str


class StageState(TypedDict):
    state: str
    position: float
    end: float
    speed: float
    looping: bool
    range: tuple[float, float] | None
    #: The piece has played to its end, so GO does nothing.
    ended: bool
    #: True from an emergency stop until the motors are armed again or, without motors, until the show plays.
    halted: bool
    #: How many emergency stops there have been.
    stops: int
    #: The page sends this back with its request to arm.
    ticket: str
    #: The hold or loop that waits for GO.
    hold: Landmark | None
    alarms: list[Alarm]
    outputs: list[Output]
    services: list[Service]


class Finding(TypedDict):
    place: str
    id: str
    time: float | None
    severity: str
    message: str


class FindingCounts(TypedDict):
    error: int
    problem: int
    warning: int


class FindingList(TypedDict):
    findings: list[Finding]
    #: How many findings were left out.
    more: int
    counts: FindingCounts
    #: The score or the speed has changed since the check.
    pending: bool
    #: The speed at which the show was checked.
    speed: float


Messages = TypedDict(
    "Messages",
    {
        "notice": Notice,
        "opened": None,  # Another score has been opened.
        "scene": SceneChanges,
        "context": list[ContextStep],  # From the root to the context.
        "palette": list[PaletteEntry],
        "new_staff": NewStaff,  # The page's user has added a staff, a system or a page.
        "selection": Selection,
        "fields": InspectorForm,
        "tools": list[Tool],
        "suited": list[str],  # The names of the tools that suit the selection.
        "definitions": list[str],  # The errors from reloading the show's plugins.
        "file": FileState,
        "import_warnings": ImportWarnings,
        "copies": UnsavedCopies,
        "drawsocket": Drawsocket,
        "playbars": dict[str, float],  # The time of each cursor, by the id of its stave or system.
        "stage.state": StageState,
        "stage.landmarks": list[Landmark],
        "stage.robots": list[Robot],
        "stage.findings": FindingList,
        "stage.active": list[str],  # The ids of the symbols that are being performed.
        "stage.snapshots": dict[str, list[dict[str, Any]]],  # By output. Each output's plugin chooses the keys.
    },
    total=False,
)
