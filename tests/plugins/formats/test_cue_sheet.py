"""Cue sheets, as people type them and spreadsheets save them."""

import csv
import io
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scorehub import ScoreError, SourceFile
from scorehub_formats.cue_sheet import table
from scorehub_formats.cue_sheet.reader import CueSheetReader
from support import ROOT
from support.cue_sheets import Imported


@pytest.fixture
def load(tmp_path):
    return lambda text, name="cues.csv", encoding="utf-8": Imported(tmp_path / name, text, encoding)


@pytest.mark.parametrize("hold", ["HOLD", "Hold.", "hold!", "\uff48\uff4f\uff4c\uff44"])
def test_a_row_may_be_a_marker_or_a_hold(load, hold):
    sheet = load(f"Time,Cue,Type\n0,Act 1,Marker\n5,Door slams,{hold}\n5,Rain,Sound\n")
    landmarks = [(each.kind, each.name, each.start_s) for each in sheet.timeline.landmarks]
    assert landmarks == [("marker", "Act 1", 0), ("hold", "Door slams", 5)]
    assert (sheet.cues, sheet.warnings) == ([(5, "Rain")], "")


CLEAN = "Time,Cue\n1.5,Début\n90,Fin\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        "TIME;CUE\n1,5;Début\n1:30;Fin",
        "sep=;\n time ; cue \n1,5 ; Début\n90;Fin\n",
        "sep=!\nTime!Cue\n1.5!Début\n90!Fin\n",
        "Q#\tStart time (mm:ss)\nDébut\t00:01,5\nFin\t01:30,0\n",
        '"Time","Cue"\n"1,5","Début"\n"0:01:30","Fin"\n',
        'Hamlet; act 1,,\n"Final" version\nTime,20:00\n,,\nTime,Cue,\n,,\n1.5,Début,\n\n90,Fin,\n,,\n',
        ",Time,Cue\n,1.5,Début\n,Time,Cue\n,90,Fin\n",
        "Time,Cue\nACT ONE,\n1.5,Début\n# checked, twice, today\n90,Fin\n",
        "Zeit;Stichwort\n90;Fin\n1,5;Début\n",
        "Time,Cue\n(ms),\n1500,De\u0301but\n90000,Fin\n",
        "Time,Cue\nseconds,\n1.5,Début\n90,Fin\n",
        "```csv\nTime,Cue\n1.5,Début\n90,Fin\n```",
        "time_ms,cue_name\n1500,Début\n90000,Fin\n",
        "When,Time,Cue\nAs she enters,1.5,Début\nOn the bow,90,Fin\n",
        "Time;Cue\n1,500;Début\n90,0;Fin\n",
    ],
)
def test_untidy_sheets_read_as_the_clean_one(load, text):
    sheet = load(text)
    assert (sheet.cues, sheet.timeline.parts, sheet.warnings) == ([(1.5, "Début"), (90, "Fin")], ["cues"], "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["cues.CSV", "cues.txt"])
def test_any_encoding_under_any_name(load, encoding, name):
    assert load(CLEAN, name, encoding).cues == [(1.5, "Début"), (90, "Fin")]


@pytest.mark.parametrize(
    ("heading", "cell", "time_s"),
    [
        ("Time", "75:30.25", 4530.25),
        ("Time", "1:02:03,5", 3723.5),
        ("Time", "1.500", 1.5),
        ("Time", "0,500", 0.5),
        ("Time", "1,234.5", 1234.5),
        ("Time", "1.234,5", 1234.5),
        ("Time", "1\u202f234,5", 1234.5),
        ("Time", "1.5E+01", 15),
        ("Time", "1m30s", 90),
        ("Time", "1 min 30", 90),
        ("Time", "4'33\"", 273),
        ("Time", "250 ms", 0.25),
        ("Time", "'1:30", 90),
        ("Time", "12:01:05 AM", 65),
        ("Time", "12:01:05 vorm.", 65),
        ("Time (h:mm:ss)", "0:02:00", 120),
        ("Time (min)", "1.5", 90),
        ("Time (h:mm)", "0:02", 120),
        ("Timecode (25 fps)", "00:01:02:05", 62.2),
        ("Timecode (12.5 fps)", "00:01:02:05", 62.4),
        ("TC (59.94 fps)", "00:01:00;04", 60.06),
        ("TC (29.97 fps)", "00:10:00:00", 600.6),
        ("TC (29.97 fps)", "00:10:00;00", 599.9994),
        ("TC (29.97 fps DF)", "00:01:00:02", 60.06),
        ("TC (29.97 fps non-drop)", "00:01:00:00", 60.06),
        ("Frame rate:\t24\nTimecode", "00:00:01:12", 1.5),
    ],
)
def test_times(load, heading, cell, time_s):
    assert load(f"{heading}\tCue\n{cell}\tgo\n").cues == [(time_s, "go")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Time;Cue\n1,500;a", 'row 2, column "Time": "1,500" could have a decimal mark or a thousands .* 1,5 or 1500'),
        ("Time;Cue\n1.234;a\n2,5;b", "row 2.*Write 1.2340 or 1234"),
        ('Time,Cue\n0.5,a\n"1,500",b', "row 3.*thousands"),
        ("Time,Cue\n00:01:02:05,a", "row 2.*frame rate is not known"),
        ("TC (25 fps),Cue\n00:01:02:25,a", "row 2.*frame 25"),
        ("TC (25 fps),Cue\n00:01:02;20,a", "row 2.*drop-frame"),
        ("Time (mm:ss),Cue\n01:30:00,a", "row 2.*spreadsheets turn 1:30 into 01:30:00"),
        ("Time,Cue\n7:30:05 PM,a", "row 2.*time of day"),
        ("Time,Cue\n00:00:00,a\n01:30:00,b", "row 3.*could be h:mm:ss or mm:ss"),
        # What LibreOffice saves for a typed 0:05, 1:30.5 and 25:10.
        ("Time,Cue\n12:05:00 AM,a\n01:30.50,b\n25:10:00,c", "row 2.*could be h:mm:ss or mm:ss"),
        ("Time,Length\n5,00:30:00", 'row 2, column "Length".*could be h:mm:ss or mm:ss'),
        ("Time,Cue\n01.05.2026,a", "row 2.*a date"),
        ("Time,Cue\n1:75,a", "row 2.*60 or more"),
        ("Time,Cue\n+5,a", "row 2.*cue before"),
        ("Time,Cue\n-5,a", "row 2.*negative"),
        ("Time,Cue\n1e99,a", "row 2.*limit"),
        ("Time (beats),Cue\n4,a", "row 2.*in beats"),
        ("Time,Cue\n1,a\nfollow,b\n#REF!,c", 'row 3.*"follow" is not a time.*\nrow 4.*"#REF!"'),
        ("Time,Cue\n1,5,a", "row 2: it has 3 cells, but the header has 2"),
        ('Time,Cue\n1,"a\nb"\n2,"c\n3,d\n', "row 3: a quoted cell is not closed"),
        ("Time,End,Cue\n5,4,a", "row 2.*before the row's start"),
        ("Time,End,Duration\n5,7,1", "row 2.*not the start plus the duration"),
        ("Time,Pitch\n0,F#", "row 2.*with its octave"),
        ("Time,Note\n0,C4\n1,D4\n2,H4", "row 4.*not a pitch"),
        ("Time,Pitch\n0,440", "row 2.*write Hz"),
        ("Time,Pitch,Duration\n0,,1", "row 2: the note has no pitch"),
        ("Time,Pitch,Amp\n0,60,100", "row 2.*Velocity"),
        ("Time,Pitch,Velocity\n0,60,0.5", "row 2.*Amp"),
        ("Time,Pitch,Control\n0,60,x", "row 2.*both a pitch and a control"),
        ("Time,Control,Value\n0,x,", "row 2: the control has no value"),
        ("Time,Control,Value\n0,x,nan", "row 2.*not a number"),
        ("Time,Control,Value,Fade,Shape\n0,x,1,2,smoth", 'row 2.*Did you mean "smooth"'),
        ("Time,Cue\n", "row 1: no row under this header has a time"),
        ("1,a\n2,b", "none of the first 100 rows is a header"),
        ("PK\3\4", "this is a zip archive"),
        pytest.param("Time,Cue\n1" + ",a" * 300, "row 2: over the limit of 256 columns", id="wide"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_row(load, text, words):
    with pytest.raises(ScoreError, match=words):
        load(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Time,Cue\n1,a\n,b\nTotal,1", "rows 3, 4: with no time"),
        ("Time,Cue\n10:00:05,a", "row 2.*--from 36005"),
        ("Time,Timecode,Cue\n3,0:10,a", 'row 1: "Timecode" and "Time" could both give the time'),
        ("Time,Pich\n0,60", 'Did you mean "pitch"'),
        ("Time,Control,Value\n5,house,1", "row 2.*1 from the start"),
        ("Time,Control,Value,Fade\n5,house,1,2", "row 2.*fades from 0"),
    ],
)
def test_what_is_doubtful_is_said(load, text, words):
    assert re.search(words, load(text).warnings)


def test_a_stage_managers_sheet_keeps_everything(load):
    sheet = load(
        "The Tempest\n\nCue,Time,Dept,Description,Note,Level,Page,ID,\n"
        '1.5,0:10,LX,"Storm, ""big""\nthen calm",watch Ariel,50%,3,x,loose\n'
        "A,0:12,Sound,Thunder\n2,0:20,lx\n"
    )
    assert [(cue.part, cue.name, cue.symbol_id) for cue in sheet.timeline.cues] == [
        ("LX", "1.5", "row4"),
        ("Sound", "A", "row5"),
        ("LX", "2", "row6"),
    ]
    assert sheet.score["row4"].attributes == {
        "id": "row4",
        "class": "Cue",
        "time": 10,
        "name": "1.5",
        "description": 'Storm, "big"\nthen calm',
        "note": "watch Ariel",
        "level": "50%",
        "page": "3",
        "id (column H)": "x",
        "column I": "loose",
    }
    assert sheet.score.root.attributes["description"] == "The Tempest"
    assert re.fullmatch(r'these cells are kept, but not performed: "Level" \(row 4\)\. .*', sheet.warnings)


def test_notes(load):
    sheet = load(
        "Onset;End;Note;Velocity\n0;0,5;C4;127\n1;2;f\u266f3;mf\n2;3;Bb-1;50%\n3;4;A4 -25c;\n4;5;60,5;0\n5;6;880 Hz;"
    )
    assert sheet.notes == [
        (0, 0.5, 60, 1),
        (1, 1, 54, 0.6299),
        (2, 1, 10, 0.5),
        (3, 1, 68.75, 0.8),
        (4, 1, 60.5, 0),
        (5, 1, 81, 0.8),
    ]


def traced(cli, path):
    assert cli("render", path, "-o", path.with_suffix(".jsonl"), "--rate", "1").status == 0
    return [json.loads(line) for line in path.with_suffix(".jsonl").read_text().splitlines()]


def test_controls_hold_and_a_fade_starts_where_the_last_had_got_to(load, cli):
    sheet = load("Time,Cue,Control,Level (%),Fade\n0,,house,0,\n1,Q1,house,full,10\n3,,house,0,2\n7,,house,50,\n")
    values = [line["value"] for line in traced(cli, sheet.path) if line["kind"] == "control"]
    assert values == pytest.approx([0, 0, 0.1, 0.2, 0.1, 0, 0, 0.5])
    assert (sheet.cues, sheet.warnings) == ([(1, "Q1")], "")


def test_the_manuals_sheet_plays(load, cli, udp):
    sheet = load(re.search(r"```csv\n(.*?)```", (ROOT / "docs/notation/importing.md").read_text("utf-8"), re.DOTALL)[1])
    assert sheet.warnings == ""
    assert cli("play", sheet.path, "--to", udp.url, "--speed", "100").status == 0
    heard = udp.messages()
    assert {("/LX/house", 1), ("/LX/house", 0), ("/LX/cue", "LX 1"), ("/Sound/cue", "SQ 1")} <= set(heard)
    assert [message[1] for message in heard if message[0] == "/bell/note"] == [78]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("x.json", '[\n"time","name"\n]'),
        ("x.txt", "/time : 1,\n/name : 2"),
        ("x.txt", "Time\nflies, like an arrow"),
    ],
)
def test_other_formats_are_left_alone(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert not CueSheetReader().recognises(SourceFile(tmp_path / name))


def test_rows_are_limited(load, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 200)
    assert len(load("Time,Cue\n" + "1,a\n" * 199).cues) == 199
    with pytest.raises(ScoreError, match="limit of 200 rows"):
        load("Time,Cue\n" + "1,a\n" * 200)


REMARKS = st.text('ab ,;\t"\né', max_size=12).map(lambda text: f"x{text}x")


@given(
    st.lists(st.tuples(st.integers(0, 300_000), REMARKS), min_size=1, max_size=6), st.sampled_from(",;\t"), st.data()
)
def test_whatever_a_spreadsheet_writes_reads_back(tmp_path_factory, rows, separator, data):
    mark, text = data.draw(st.sampled_from(".,")), io.StringIO()
    writer = csv.writer(
        text, delimiter=separator, quoting=data.draw(st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]))
    )
    writer.writerows([[data.draw(REMARKS), ""], ["Remarks", "Time"]])
    writer.writerows([remark, f"{time // 6000}:{time // 100 % 60:02}{mark}{time % 100:02}"] for time, remark in rows)
    score = Imported(tmp_path_factory.getbasetemp() / "written.csv", text.getvalue()).score
    read = [score[f"row{number + 3}"].attributes for number in range(len(rows))]
    assert [(symbol["time"], symbol["remarks"]) for symbol in read] == [(time / 100, remark) for time, remark in rows]


HEADINGS = ["cue", "pitch", "note", "amp", "control", "value", "fade", "from", "shape", "end", "type", "part", "id", ""]
CELLS = st.sampled_from(["", "1", "0.5", "C4", "note", "control", "step"]) | st.text("0159:.,e-%hms'\"", max_size=6)


@given(st.lists(st.sampled_from(HEADINGS), max_size=4), st.lists(st.lists(CELLS, max_size=4), max_size=3), CELLS)
def test_any_sheet_gives_a_score_or_a_message_with_its_row(tmp_path_factory, headings, rows, time):
    path = tmp_path_factory.getbasetemp() / "random.csv"
    path.write_text("\n".join(map(";".join, [["time", *headings], *([time or "1", *row] for row in rows)])))
    try:
        outcome = len(CueSheetReader().read(SourceFile(path)))
    except ScoreError as error:
        outcome = str(error)
    assert outcome > 2 if isinstance(outcome, int) else outcome.startswith("row ")


def test_a_control_that_a_spreadsheet_has_capitalised_is_the_same_control(load):
    sheet = load("Time,Part,Control,Value\n0,LX,wash,1\n5,lx,Wash,0\n0,sound,WASH,1\n")
    lanes = sorted((each.part, each.name, each.start_s) for each in sheet.timeline.controls)
    assert (lanes, sheet.warnings) == ([("LX", "wash", 0), ("LX", "wash", 5), ("sound", "WASH", 0)], "")
