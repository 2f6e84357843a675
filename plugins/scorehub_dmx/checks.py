"""Finds what a DMX output cannot play in a score."""

from collections.abc import Collection, Iterator

from scorehub import Control, Finding, Timeline
from scorehub_dmx.patch import Channel, PatchError
from scorehub_dmx.universe import Universe

_TOLERANCE = 1e-6


def findings(universe: Universe, timeline: Timeline) -> Iterator[Finding]:
    drivers: dict[Channel, Control] = {}
    reported: set[str] = set()
    for control in timeline.controls:
        for finding in _check_control(control, universe, drivers):
            # One wrong name would otherwise be reported for each of its symbols.
            if finding.message not in reported:
                reported.add(finding.message)
                yield finding
    for channel, control in drivers.items():
        if channel in universe.fixed:
            message = f'{channel} is in "fixed", but "{_path(control)}" takes it over from here on.'
            yield Finding(message, "warning", control.symbol_id, control.start_s)
    yield from _dark_fixtures(universe, drivers)


def driven_channels(universe: Universe, timeline: Timeline) -> Iterator[Channel]:
    for control in timeline.controls:
        try:
            yield from universe.channels_of(control, len(control.curve.at(0.0)))
        except PatchError:
            continue


def why_unreached(universe: Universe, control: Control) -> str:
    """Return why a control reaches no light, or "" if it reaches one."""
    try:
        universe.channels_of(control, len(control.curve.at(0.0)))
    except PatchError as error:
        return f'"{_path(control)}" reaches no light: {error}'
    return ""


def _check_control(control: Control, universe: Universe, drivers: dict[Channel, Control]) -> Iterator[Finding]:
    if reason := why_unreached(universe, control):
        yield _control_problem(control, reason)
        return
    path, (least, most) = _path(control), control.curve.bounds()
    for channel in universe.channels_of(control, len(least)):
        other = drivers.setdefault(channel, control)
        if (other.part, other.name) != (control.part, control.name):
            message = f'{channel} is used twice, by "{_path(other)}" and "{path}"; the higher value wins. Move one.'
            yield _control_problem(control, message)
    if min(least) < -_TOLERANCE or max(most) > 1 + _TOLERANCE:
        yield _control_problem(
            control,
            f'"{path}" runs from {min(least):.4g} to {max(most):.4g}, and is limited to 0 to 1. '
            "Give its route a scale, such as { from = [0, 255], to = [0, 1] }.",
        )


def _dark_fixtures(universe: Universe, driven: Collection[Channel]) -> Iterator[Finding]:
    """Report fixtures that stay dark because they get a colour without the dimmer, or the dimmer without a colour."""
    fixed = {channel for channel, level in universe.fixed.items() if level}
    at_stop = {channel for channel, level in universe.at_stop.items() if level}
    for fixture in universe.patch.fixtures.values():
        if (dimmer := fixture.dimmer) is None:
            continue
        for when, table, asked, raised in (
            ("", "fixed", driven, {*driven, *fixed}),
            (" at stop", "at_stop", at_stop, at_stop | (fixed - {dimmer})),
        ):
            in_use = [channel for channel in fixture.channels.values() if channel in asked]
            if in_use and dimmer.numbers and dimmer not in raised:
                cause, channel = "its dimmer is at 0", dimmer
            elif dimmer in in_use and fixture.emitters and raised.isdisjoint(fixture.emitters):
                cause, channel = "it has no colour", fixture.emitters[0]
            else:
                continue
            # At stop, it is normal to park a moving head in the dark, so that is not reported.
            if not when or not {dimmer, *fixture.emitters}.isdisjoint(in_use):
                remedy = f'Add {channel.label} = 255 to "{table}"{"" if when else ", or drive it"}.'
                yield Finding(f'"{fixture.name}" stays dark{when}, because {cause}. {remedy}', "warning")


def _path(control: Control) -> str:
    return f"{control.part}/{control.name}"


def _control_problem(control: Control, message: str) -> Finding:
    return Finding(message, "problem", control.symbol_id, control.start_s)
