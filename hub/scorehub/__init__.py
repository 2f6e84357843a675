"""Perform one score on any hardware. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scorehub._canvas.canvas import Canvas
    from scorehub._canvas.figure import Figure
    from scorehub._devices.audio.output import AudioOptions, AudioOutput
    from scorehub._devices.clock_output import ClockOutput
    from scorehub._devices.motors.driver import MotorDriver, SimulatedRobot
    from scorehub._devices.motors.joint import Joint
    from scorehub._devices.motors.options import MotorDriverOptions
    from scorehub._devices.motors.output import MotorOptions, MotorOutput
    from scorehub._devices.output import Device, Output, OutputOptions, Settings
    from scorehub._devices.request_handler import RequestHandler
    from scorehub._devices.serial.link import SerialLink
    from scorehub._devices.serial.output import SerialOptions, SerialOutput
    from scorehub._devices.service import Service, ServiceOptions
    from scorehub._model.expr.expression import Expression
    from scorehub._model.expr.syntax import ExpressionError
    from scorehub._model.score.edit import Edit
    from scorehub._model.score.formats import ScoreReader, ScoreWriter
    from scorehub._model.score.score import Score
    from scorehub._model.score.symbol import Symbol
    from scorehub._model.score.tempo_map import TempoMap
    from scorehub._model.signals.curves import Breakpoints, Constant, Curve, Shape
    from scorehub._model.signals.events import ControlChange, Event, Moment, NoteChange, NoteOff, NoteOn
    from scorehub._model.signals.signals import Control, Cue, Landmark, Note, Signal
    from scorehub._model.signals.timeline import Timeline
    from scorehub._notation.definition import Context, Definition, Query, SymbolAttributes, attribute
    from scorehub._notation.engraver import Engraver
    from scorehub._notation.graphics.box import Box
    from scorehub._notation.graphics.clef import Clef
    from scorehub._notation.graphics.marks import Mark
    from scorehub._notation.graphics.place import Place
    from scorehub._notation.lookup import Lookups
    from scorehub._notation.tool import Tool
    from scorehub._plugins.hookspecs import hookimpl
    from scorehub._plugins.load_score import load_score
    from scorehub._session.inputs.input import Input
    from scorehub._session.performance import Performance
    from scorehub._session.sync.clock_input import ClockInput, ClockOptions
    from scorehub._show.input_options import InputOptions
    from scorehub._show.loading import load_output
    from scorehub._util.addresses import plain_host, udp_address, udp_listener
    from scorehub._util.errors import DeviceError, Finding, ScoreError, ScorehubError, ShowError, suggest
    from scorehub._util.files import SourceFile
    from scorehub._util.native import quiet_native_errors
    from scorehub._util.pitch_names import parse_pitch
    from scorehub._util.safe_paths import safe_path
    from scorehub._util.writing import replacing

__all__ = [
    "AudioOptions",
    "AudioOutput",
    "Box",
    "Breakpoints",
    "Canvas",
    "Clef",
    "ClockInput",
    "ClockOptions",
    "ClockOutput",
    "Constant",
    "Context",
    "Control",
    "ControlChange",
    "Cue",
    "Curve",
    "Definition",
    "Device",
    "DeviceError",
    "Edit",
    "Engraver",
    "Event",
    "Expression",
    "ExpressionError",
    "Figure",
    "Finding",
    "Input",
    "InputOptions",
    "Joint",
    "Landmark",
    "Lookups",
    "Mark",
    "Moment",
    "MotorDriver",
    "MotorDriverOptions",
    "MotorOptions",
    "MotorOutput",
    "Note",
    "NoteChange",
    "NoteOff",
    "NoteOn",
    "Output",
    "OutputOptions",
    "Performance",
    "Place",
    "Query",
    "RequestHandler",
    "Score",
    "ScoreError",
    "ScoreReader",
    "ScoreWriter",
    "ScorehubError",
    "SerialLink",
    "SerialOptions",
    "SerialOutput",
    "Service",
    "ServiceOptions",
    "Settings",
    "Shape",
    "ShowError",
    "Signal",
    "SimulatedRobot",
    "SourceFile",
    "Symbol",
    "SymbolAttributes",
    "TempoMap",
    "Timeline",
    "Tool",
    "attribute",
    "hookimpl",
    "load_output",
    "load_score",
    "parse_pitch",
    "plain_host",
    "quiet_native_errors",
    "replacing",
    "safe_path",
    "suggest",
    "udp_address",
    "udp_listener",
]

# Each name is imported on first use, so that `--help` and an OSC output do not wait for numpy and the like.
_MODULES = {
    "_util.safe_paths": ("safe_path",),
    "_util.pitch_names": ("parse_pitch",),
    "_util.addresses": ("plain_host", "udp_address", "udp_listener"),
    "_devices.audio.output": ("AudioOptions", "AudioOutput"),
    "_devices.clock_output": ("ClockOutput",),
    "_model.signals.curves": ("Breakpoints", "Constant", "Curve", "Shape"),
    "_notation.definition": ("SymbolAttributes", "Context", "Definition", "Query", "attribute"),
    "_notation.graphics.box": ("Box",),
    "_canvas.canvas": ("Canvas",),
    "_notation.graphics.clef": ("Clef",),
    "_notation.engraver": ("Engraver",),
    "_canvas.figure": ("Figure",),
    "_notation.graphics.marks": ("Mark",),
    "_notation.graphics.place": ("Place",),
    "_notation.tool": ("Tool",),
    "_util.errors": ("DeviceError", "Finding", "ScoreError", "ScorehubError", "ShowError", "suggest"),
    "_model.signals.events": ("ControlChange", "Event", "Moment", "NoteChange", "NoteOff", "NoteOn"),
    "_model.expr.expression": ("Expression",),
    "_model.expr.syntax": ("ExpressionError",),
    "_util.files": ("SourceFile",),
    "_model.score.formats": ("ScoreReader", "ScoreWriter"),
    "_plugins.hookspecs": ("hookimpl",),
    "_session.inputs.input": ("Input",),
    "_plugins.load_score": ("load_score",),
    "_notation.lookup": ("Lookups",),
    "_devices.motors.driver": ("MotorDriver", "SimulatedRobot"),
    "_devices.motors.joint": ("Joint",),
    "_devices.motors.options": ("MotorDriverOptions",),
    "_devices.motors.output": ("MotorOptions", "MotorOutput"),
    "_util.native": ("quiet_native_errors",),
    "_show.loading": ("load_output",),
    "_devices.output": ("Device", "Output", "OutputOptions", "Settings"),
    "_session.performance": ("Performance",),
    "_devices.request_handler": ("RequestHandler",),
    "_model.score.edit": ("Edit",),
    "_model.score.score": ("Score",),
    "_devices.serial.link": ("SerialLink",),
    "_devices.serial.output": ("SerialOptions", "SerialOutput"),
    "_devices.service": ("Service", "ServiceOptions"),
    "_show.input_options": ("InputOptions",),
    "_model.signals.signals": ("Control", "Cue", "Landmark", "Note", "Signal"),
    "_model.score.symbol": ("Symbol",),
    "_session.sync.clock_input": ("ClockInput", "ClockOptions"),
    "_model.score.tempo_map": ("TempoMap",),
    "_model.signals.timeline": ("Timeline",),
    "_util.writing": ("replacing",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                value = globals()[name] = getattr(import_module(f"scorehub.{module}"), name)
                return value
        raise AttributeError(f"module 'scorehub' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
