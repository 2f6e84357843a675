"""Registers the built-in motor drivers."""

from collections.abc import Iterable

import scorehub


@scorehub.hookimpl
def scorehub_outputs() -> Iterable["type[scorehub.Output]"]:
    from scorehub_motors.arduino import ArduinoOutput
    from scorehub_motors.bus.dynamixel import DynamixelOutput
    from scorehub_motors.bus.feetech import FeetechOutput
    from scorehub_motors.firmata import FirmataOutput
    from scorehub_motors.grbl.output import GrblOutput
    from scorehub_motors.lines import LinesOutput
    from scorehub_motors.maestro import MaestroOutput
    from scorehub_motors.reachy.output import ReachyMiniOutput
    from scorehub_motors.ros2.output import Ros2Output

    drivers = MaestroOutput, DynamixelOutput, FeetechOutput, FirmataOutput, GrblOutput, LinesOutput, ArduinoOutput
    return *drivers, ReachyMiniOutput, Ros2Output, scorehub.SimulatedRobot
