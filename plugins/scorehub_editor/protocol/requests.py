"""Declares the requests that the editor's page sends to Python, each with its fields and its reply."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field

# Before Python 3.12, pydantic can check only this TypedDict.
from typing_extensions import TypedDict

from scorehub_editor.protocol.messages import Box, Point, ToolForm
from scorehub_net.envelope import Request

_Rectangle = tuple[float, float, Annotated[float, Field(ge=0)], Annotated[float, Field(ge=0)]]


class NoFields(TypedDict):
    pass


class Look(TypedDict):
    box: _Rectangle


class Select(TypedDict, total=False):
    ids: list[str]
    box: _Rectangle
    how: Literal["only", "add", "toggle", "all"]


class Enter(TypedDict, total=False):
    symbol: str


class Reveal(TypedDict):
    symbol: str


class Locate(TypedDict):
    point: Point
    #: Move the playhead even while the show is running.
    insist: NotRequired[bool]


class Change(TypedDict):
    name: str
    value: Any
    #: What the inspector showed when the value was typed.
    subject: NotRequired[tuple[str, int]]


class Step(TypedDict):
    back: bool


class RunTool(TypedDict):
    name: str
    parameters: dict[str, Any]
    #: Where the page showed the playhead, which is the time that the user meant.
    time: NotRequired[float | None]


class Snapping(TypedDict):
    zoom: float
    snap: bool


class Paste(Snapping):
    text: str
    at: Point | None


class Nudge(Snapping):
    direction: Point


class Drag(Snapping):
    kind: Literal["move", "resize", "rotate", "handle"]
    #: The symbol, the edges or the handle that is being dragged.
    grip: str
    start: Point
    end: Point
    #: True makes the edit, and False asks for a preview.
    final: bool


class TogglePoint(TypedDict):
    #: The handle whose point is removed. With none, a point is added.
    grip: str | None
    point: Point


class Create(Snapping):
    mode: Literal["place", "line", "bezier", "text"]
    #: The index of an entry in the palette.
    choice: int
    stroke: list[Point]
    text: NotRequired[str]
    final: bool


class Preview(TypedDict, total=False):
    label: str
    svg: str
    #: In place of `svg`: how far the page should shift the selection.
    offset: Point


LOOK = Request[Look, None]("look")
SELECT = Request[Select, None]("select")
ENTER = Request[Enter, None]("enter")
LEAVE = Request[NoFields, None]("leave")
REVEAL = Request[Reveal, Box]("reveal")
LOCATE = Request[Locate, None]("locate")
CHANGE = Request[Change, None]("change")
REMOVE = Request[NoFields, None]("remove")
STEP = Request[Step, None]("step")
RUN_TOOL = Request[RunTool, None]("run_tool")
TOOL_FORM = Request[RunTool, ToolForm]("tool_form")
TOOL_QUESTION = Request[RunTool, str]("tool_question")
COPY = Request[NoFields, str]("copy")
PASTE = Request[Paste, None]("paste")
DUPLICATE = Request[NoFields, None]("duplicate")
NUDGE = Request[Nudge, None]("nudge")
DRAG = Request[Drag, Preview]("drag")
TOGGLE_POINT = Request[TogglePoint, bool]("toggle_point")
CREATE = Request[Create, Preview]("create")


class Open(TypedDict, total=False):
    name: str
    again: bool


class Import(TypedDict):
    name: str
    #: The file's bytes, in base64.
    data: str


class Write(TypedDict, total=False):
    name: str
    replace: bool


class Written(TypedDict, total=False):
    saved: str
    #: The name of a file that would be replaced. Nothing has been written.
    exists: str


class Recover(TypedDict):
    name: NotRequired[str]
    restore: bool


LIST_FILES = Request[NoFields, list[str]]("list_files")
OPEN = Request[Open, None]("open")
IMPORT_FILE = Request[Import, str | None]("import_file")
SAVE = Request[Write, Written]("save")
EXPORT = Request[Write, Written]("export")
RECOVER = Request[Recover, None]("recover")


class Time(TypedDict):
    time: float


class Speed(TypedDict):
    speed: float


class Switch(TypedDict):
    on: bool


class Loop(Switch, total=False):
    range: tuple[float, float] | None


class OutputSwitch(Switch):
    output: str


class Arm(TypedDict):
    ticket: str


class Acknowledge(TypedDict):
    id: str


# stage/commands.py answers these by their names, and checks their fields itself.
STAGE_PLAY = Request[NoFields, None]("stage.play")
STAGE_GO = Request[NoFields, None]("stage.go")
STAGE_PAUSE = Request[NoFields, None]("stage.pause")
STAGE_STOP = Request[NoFields, None]("stage.stop")
STAGE_LOCATE = Request[Time, None]("stage.locate")
STAGE_SEEK = Request[Time, None]("stage.seek")
STAGE_SPEED = Request[Speed, None]("stage.speed")
STAGE_LOOP = Request[Loop, None]("stage.loop")
STAGE_MUTE = Request[OutputSwitch, None]("stage.mute")
STAGE_SOLO = Request[OutputSwitch, None]("stage.solo")
STAGE_ARM = Request[Arm, None]("stage.arm")
STAGE_ACKNOWLEDGE = Request[Acknowledge, None]("stage.acknowledge")
STAGE_WATCH = Request[Switch, None]("stage.watch")
EMERGENCY_STOP = Request[NoFields, None]("emergency_stop")
