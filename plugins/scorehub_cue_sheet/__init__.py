"""Cue sheets from spreadsheets."""

from collections.abc import Iterable

import scorehub


@scorehub.hookimpl
def scorehub_readers() -> Iterable["type[scorehub.ScoreReader]"]:
    from scorehub_cue_sheet.reader import CueSheetReader

    return (CueSheetReader,)
