"""Provides the readers of cue sheets: CSV, spreadsheets and Audacity's labels."""

from collections.abc import Iterable

import scorehub


@scorehub.hookimpl
def scorehub_readers() -> Iterable["type[scorehub.ScoreReader]"]:
    from scorehub_formats.cue_sheet.reader import CueSheetReader, LabelsReader, SpreadsheetReader

    # A later reader wins a tie, and a label called "Start" would pass for the header of a CSV file.
    return CueSheetReader, SpreadsheetReader, LabelsReader
