"""Cue sheets in .xlsx files, which openpyxl writes, and in .ods files, which are written as LibreOffice does."""

import io
import sys
import zipfile
from datetime import date, time, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import ScoreError, SourceFile
from scorehub_formats.cue_sheet.reader import SpreadsheetReader
from scorehub_formats.cue_sheet.workbook import archive
from support import trials
from support.cue_sheets import Imported, ods, ods_cell, xlsx, zipped

DAY_S = 86400
HEADER = ["Time", "Cue"]
EMPTY = "<table:table-cell/>"


@pytest.fixture
def load(tmp_path):
    return lambda data, name="cues.xlsx", **options: Imported(tmp_path / name, data, **options)


def ods_time(value, shown):
    return ods_cell(shown, f'office:value-type="time" office:time-value="{value}"')


def ods_number(value, shown, kind="float", more=""):
    return ods_cell(shown, f'office:value-type="{kind}" office:value="{value}" {more}')


def members_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as file:
        return {name: file.read(name) for name in file.namelist()}


def edited(data, name, old, new):
    members = members_of(data)
    assert old.encode() in members[name]
    return zipped(members | {name: members[name].replace(old.encode(), new.encode())})


def test_a_spreadsheet_gives_the_same_score_as_its_csv(load):
    text = "The Tempest\n\n,Time,Cue,Control,Level (%),Page\n,0:00,1.10,house,57%,3\n,1:30.5,Été,,,TRUE\n"
    header = ["Time", "Cue", "Control", "Level (%)", "Page"]
    first = [None, (time(0), "mm:ss"), (1.1, "0.00"), "house", (0.57, "0%"), 3]
    second = [None, (time(0, 1, 30, 500_000), "mm:ss"), "Été", None, None, True]
    excel = xlsx([["The Tempest"], [], [None, *header], first, second], lambda sheet: sheet.merge_cells("A1:F1"))
    level, yes = ods_number(0.57, "57 %", "percentage"), 'office:value-type="boolean" office:boolean-value="true"'
    libre = ods(
        ["The Tempest"],
        [EMPTY],
        [EMPTY, *header],
        [EMPTY, ods_time("PT00H00M00S", "00:00"), ods_number(1.1, "1.10"), "house", level, ods_number(3, "3")],
        [EMPTY, ods_time("PT00H01M30.5S", "01:30"), "Été", EMPTY, EMPTY, ods_cell("TRUE", yes)],
        '<table:table-row table:number-rows-repeated="1048571"><table:table-cell '
        'table:number-columns-repeated="1024"/></table:table-row>',
    )
    wanted = load(text, "cues.csv")
    assert (wanted.cues, wanted.warnings) == ([(0, "1.10"), (90.5, "Été")], "")
    for data, name in ((excel, "a.xlsx"), (libre, "a.ods"), (excel, "wrong.csv"), (libre, "no suffix")):
        sheet = load(data, name)
        assert (sheet.score.root.to_dict(), sheet.warnings) == (wanted.score.root.to_dict(), "")


def test_times_arrive_in_many_forms(load):
    times = [
        (90.5, 90.5),
        (1.234, 1.234),
        ("2,5", 2.5),
        ("1m30s", 90),
        (time(0, 1, 30, 250_000), 90.25),
        (timedelta(hours=25, seconds=1), 90001),
        ((120 / DAY_S, "mm:ss"), 120),
        ((3725 / DAY_S, "mm:ss"), 3725),
        ((3725 / DAY_S, "[mm]:ss"), 3725),
        ((90001 / DAY_S, "h:mm:ss"), 90001),
        # This is what Excel makes of a typed 1:30, and it saves it in CSV as 1:30.
        ((1.5 / 24, "h:mm"), 90),
        ((95 / DAY_S, "[$-409]h:mm:ss\\ AM/PM;@"), 95),
    ]
    sheet = load(xlsx([HEADER, *([cell, "a"] for cell, _ in times)]))
    assert [sheet.score[f"row{n}"].attributes["time"] for n in range(2, len(times) + 2)] == [s for _, s in times]
    cells = ("PT01H30M00S", "01:30"), ("PT00H02M00S", "02:00"), ("PT25H00M01.5S", "25:00:02")
    sheet = load(ods(HEADER, *([ods_time(*cell), "a"] for cell in cells)))
    assert [time_s for time_s, _ in sheet.cues] == [90, 120, 90001.5]


def test_day_fractions_are_times_but_short_seconds_are_not(load):
    sheet = load(xlsx([HEADER, [0, "a"], [90.5 / DAY_S, "b"], [216 / DAY_S, "c"]]))
    assert sheet.cues == [(0, "a"), (90.5, "b"), (216, "c")]
    assert "read as fractions of a day, which is how spreadsheets store times. Format" in sheet.warnings
    assert load("Time,Cue\n0.001047454,b", "a.csv").cues == [(90.5, "b")]
    for heading, time_s in (("Time (days)", 90.5), ("Time (s)", 0.001047)):
        sheet = load(xlsx([[heading, "Cue"], [90.5 / DAY_S, "b"]]))
        assert (sheet.cues, sheet.warnings) == ([(time_s, "b")], "")
    triplets = load(xlsx([["Time", "Duration", "Pitch"], [1 / 6, 1 / 6, 60], [1 / 3, 1 / 12, 62]]))
    assert ([note[:2] for note in triplets.notes], triplets.warnings) == ([(0.166667,) * 2, (0.333333, 0.083333)], "")


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (time(1, 30), "could be h:mm:ss or mm:ss"),
        ((19.5 / 24, "h:mm AM/PM"), '"7:30 PM" is a date or a time of day'),
        (date(2026, 5, 1), "is a date"),
        (timedelta(seconds=-5), "is negative"),
        ("#REF!", '"#REF!" is not a time'),
        ("=1+1", r"the formula has never been calculated \(1 in all\). Open the file"),
    ],
)
def test_a_time_that_cannot_be_trusted_is_refused_with_its_place(load, cell, words):
    with pytest.raises(ScoreError, match=f'sheet "Sheet", row 2, column "Time": .*{words}'):
        load(xlsx([HEADER, [cell, "a"]]))


def test_a_formula_counts_by_its_stored_result(load):
    data, path = xlsx([[*HEADER, "Remark"], ["=2+3", "a", "=C1"]]), "xl/worksheets/sheet1.xml"
    empty = "<f>2+3</f><v />" if b"<v />" in members_of(data)[path] else "<f>2+3</f><v></v>"
    assert load(edited(data, path, empty, "<f>2+3</f><v>5</v>")).cues == [(5, "a")]
    assert load(ods(HEADER, [ods_number(5, "5", more='table:formula="of:=2+3"'), "a"])).cues == [(5, "a")]
    # XlsxWriter stores 0 for every formula.
    zero = edited(data, path, empty, "<f>2+3</f><v>0</v>")
    for unknown in (zero, ods(HEADER, ['<table:table-cell table:formula="of:=2+3"/>', "a"])):
        with pytest.raises(ScoreError, match=r"row 2.* never been calculated"):
            load(unknown)


def test_a_merged_cell_counts_in_each_row_that_performs_something(load):
    def merge(sheet):
        for cells in ("A1:A2", "B1:B2", "A3:A5", "B3:B5"):
            sheet.merge_cells(cells)

    header = [*HEADER, "Control", "Value", "Remark"]
    sheet = load(xlsx([header, [], [0, "Q1", "red", 1], [None, None, "blue", 1], [None] * 4 + ["slowly"]], merge))
    assert (sheet.cues, [control.name for control in sheet.timeline.controls]) == ([(0, "Q1")], ["red", "blue"])
    spanned = ods_number(5, "5", more='table:number-rows-spanned="2"')
    sheet = load(ods(HEADER, [spanned, "a"], ["<table:covered-table-cell/>", "b"]))
    assert (sheet.cues, sheet.warnings) == ([(5, "a"), (5, "b")], "")


def test_the_first_visible_sheet_with_cues_is_read_unless_another_is_named(load):
    def add_sheets(cover):
        for name, time_s in (("Old", 1), ("Act 1", 2), ("Act 2", 3)):
            sheet = cover.parent.create_sheet(name)
            sheet.append(HEADER)
            sheet.append([time_s, name])
        cover.parent["Old"].sheet_state = "hidden"
        cover.parent["Act 2"].row_dimensions[2].hidden = True

    data = xlsx([["Time", "Title"], ["to be announced"]], add_sheets)
    first = load(data)
    assert first.cues == [(2, "Act 1")]
    assert first.warnings.startswith('only the sheet "Act 1" is read, but other sheets have times too ("Act 2"). Set')
    assert [(each.cues, each.warnings) for each in (load(data, sheet="old"), load(data, sheet=3))] == [
        ([(1, "Old")], ""),
        ([(2, "Act 1")], ""),
    ]
    assert load(data, sheet="Act 2").warnings.startswith("row 2: hidden rows are performed too.")
    with pytest.raises(ScoreError, match=r'no such sheet\. Did you mean "Act 2"'):
        load(data, sheet="Akt 2")


def test_a_small_file_cannot_fill_the_memory(load, monkeypatch):
    plain, path = xlsx([HEADER, [1, "a"]]), "xl/worksheets/sheet1.xml"
    many = 'office:value-type="string" table:number-columns-repeated="200"'
    rows = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'.format
    shared = f"<sst><si><t>{'x' * 2**20}</t></si></sst>"
    references = "<row>" + '<c t="s"><v>0</v></c>' * 40 + "</row></sheetData>"
    for data, words in [
        (edited(plain, path, 'r="B2"', 'r="XFD1048576"'), "row 1048576: over the limit of 200,000 rows, 256 columns"),
        (ods(HEADER, rows(100_000, ods_cell("a", many))), "2,000,000 cells"),
        (ods(HEADER, ['a<text:s text:c="2000000000"/>']), "33,554,432 characters"),
        (
            zipped(members_of(edited(plain, path, "</sheetData>", references)) | {"xl/sharedStrings.xml": shared}),
            "char",
        ),
        (edited(plain, path, "<worksheet", '<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "damaged"),
        (zipped(members_of(plain), zipfile.ZIP_BZIP2), "damaged"),
        (plain[: len(plain) // 2], "damaged, incomplete"),
    ]:
        with pytest.raises(ScoreError, match=words):
            load(data)
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(ScoreError, match="unpacked, it is over the limit of 1 MiB"):
        load(edited(plain, path, "<sheetData>", "<sheetData>" + " " * 2**20))


def test_without_calamine_the_install_command_is_given(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ScoreError, match=r'pip install "\.\[spreadsheets\]".*pip install python-calamine'):
        load(ods(HEADER))


@pytest.fixture(scope="module")
def sound_files():
    excel = xlsx([HEADER, [time(0, 1, 2), "a"], ["=A2", (0.5, "0%")]], lambda sheet: sheet.merge_cells("B2:B3"))
    libre = ods(HEADER, [ods_time("PT00H01M02S", "01:02"), ods_number(1, "1", more='table:number-rows-spanned="2"')])
    names = ("xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml")
    return [*((members_of(excel), name) for name in names), (members_of(libre), "content.xml")]


@settings(max_examples=trials(60))
@given(st.data(), st.sampled_from(["", "-1", "0", "99999999999999999999", "nan", "1e400", "A0", "B3:A1", "s", "é"]))
def test_any_value_anywhere_gives_a_score_or_a_message(tmp_path_factory, sound_files, data, value):
    members, name = data.draw(st.sampled_from(sound_files))
    pieces = members[name].decode().split('"')
    pieces[2 * data.draw(st.integers(0, len(pieces) // 2 - 1)) + 1] = value
    path = tmp_path_factory.getbasetemp() / "changed.xlsx"
    path.write_bytes(zipped(members | {name: '"'.join(pieces)}))
    try:
        outcome = len(SpreadsheetReader().read(SourceFile(path)))
    except ScoreError as error:
        outcome = str(error)
    assert outcome > 2 if isinstance(outcome, int) else outcome.endswith((".", "?"))
