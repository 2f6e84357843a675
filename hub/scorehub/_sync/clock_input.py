"""The base class of clocks that a performance follows."""

from scorehub._service import Service


class ClockInput(Service):
    table = "inputs"
    _leads = True
