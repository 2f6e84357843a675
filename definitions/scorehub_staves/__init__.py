"""Symbolist's systems, staves, notes and plots."""

from collections.abc import Iterable

import scorehub


# The lowest in rank is searched first. Nearly every score has its root and staves from here, and then imports no other.
@scorehub.hookimpl(trylast=True)
def scorehub_definitions() -> Iterable["type[scorehub.Definition]"]:
    from scorehub_staves import layout, notes, plots, remarks, transforms

    return (
        layout.RootSymbol,
        layout.SystemContainer,
        layout.PartStave,
        layout.FiveLineStave,
        layout.Measure,
        remarks.TextSymbol,
        remarks.SnapPoint,
        notes.BasicSymbol,
        notes.BasicSymbolOverridePreview,
        notes.ColorPitch,
        notes.AzimNote,
        notes.BetaEnv,
        notes.FiveLineStaveEvent,
        plots.CartesianPlot,
        plots.DataPoint,
        transforms.NodescoreAPI,
    )
