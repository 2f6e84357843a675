"""Decides which outputs run in one worker: those that share a device, and those that drive one robot."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

from scorehub._devices.motors.options import rig_of
from scorehub._devices.output import Output, OutputOptions


class _Described(Protocol):
    @property
    def kind(self) -> type[Output]: ...

    @property
    def options(self) -> OutputOptions: ...


_Entry = TypeVar("_Entry", bound=_Described)


def worker_groups(entries: Sequence[_Entry]) -> list[list[_Entry]]:
    """Return the outputs of each worker, in the show's order."""
    groups: list[tuple[set[tuple[str, str]], list[int]]] = []
    for number, entry in enumerate(entries):
        rig = rig_of(entry.options)
        keys = {("device", entry.kind.shares(entry.options)), ("robot", rig.robot.name if rig else "")}
        keys, numbers = {key for key in keys if key[1]}, [number]
        for group in [group for group in groups if group[0] & keys]:
            groups.remove(group)
            keys, numbers = keys | group[0], [*group[1], *numbers]
        groups.append((keys, sorted(numbers)))
    return [[entries[number] for number in numbers] for numbers in sorted(numbers for _, numbers in groups)]
