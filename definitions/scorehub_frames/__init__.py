"""Drawings that play: the model of the 2018 Symbolist, and its files."""

from collections.abc import Iterable

import scorehub


@scorehub.hookimpl
def scorehub_definitions() -> Iterable["type[scorehub.Definition]"]:
    from scorehub_frames import drawing, paper

    return paper.Drawing, paper.DrawnStaff, *drawing.DEFINITIONS


@scorehub.hookimpl
def scorehub_tools() -> Iterable["type[scorehub.Tool]"]:
    from scorehub_frames.tools import Bind, MakeStaff, Unbind

    return MakeStaff, Bind, Unbind


@scorehub.hookimpl
def scorehub_readers() -> Iterable["type[scorehub.ScoreReader]"]:
    from scorehub_frames.files import BundleReader

    return (BundleReader,)


@scorehub.hookimpl
def scorehub_requests() -> Iterable["type[scorehub.RequestHandler]"]:
    from scorehub_frames.requests import TimeRequests

    return (TimeRequests,)
