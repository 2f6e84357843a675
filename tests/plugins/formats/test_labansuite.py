"""Tests reading Microsoft's three gesture formats, and writing two of them."""

import json
import re
from itertools import pairwise

import pytest

from scorehub import Score, ScoreError, SourceFile
from scorehub._plugins.load_score import read_score
from support import PLUGINS, ROOT, Rehearsal, cue, score_of, symbol
from support.laban import Dance, move, staff, vector

approx = pytest.approx

COLUMNS = {"head": "head", "right elbow": "right_upper_arm", "right wrist": "right_forearm"}
COLUMNS |= {"left elbow": "left_upper_arm", "left wrist": "left_forearm"}
GAZES = ["Left", "Left Forward", "Forward", "Right Forward", "Right"]

SCRIPT = """\
#0
Start Time:1
Duration:1
Head:Forward:Normal
Right Elbow:Place:Low
Rotation:ToLeft:0.0
#1
Start Time:750
Duration:-1
Head:Left Forward:High
Right Elbow:Right:Normal
Rotation:ToRight:20.5
"""
KEYFRAMES = """{"nod": {
"Position0": {"start time": ["1"], "duration": ["1"], "head": ["Forward", "Normal"], "right elbow": ["Place", "Low"],
  "rotation": ["ToRight", "0"]},
"Position1": {"start time": ["750.0"], "head": ["Left Forward", "High"], "right elbow": ["Right", "Normal"],
  "rotation": ["ToLeft", "-20.5"]}}}"""
LIST = """[
{"time": 0, "head": {"dur": 0, "dir": "left", "lvl": "normal"}},
{"time": 0.5, "head": {"dur": 1, "dir": "forward", "lvl": "low"}, "lwrist": {"dur": 2, "dir": "left", "lvl": "high"}},
{"time": 3, "head": {"dur": 0.25, "dir": "Right Forward", "lvl": "Normal"}, "text": {"phrase": "hello"}}]"""


class Opened(Dance):
    def __init__(self, path):
        source = SourceFile(path)
        self.score = read_score(source, PLUGINS)
        self.warnings = [finding.message for finding in source.findings]
        super().__init__(self.score.root.to_dict())


@pytest.fixture
def read(tmp_path):
    def from_text(text, name="nod.json", encoding="utf-8"):
        (tmp_path / name).write_bytes((text if isinstance(text, str) else json.dumps(text)).encode(encoding))
        return Opened(tmp_path / name)

    return from_text


@pytest.fixture
def rewrite(tmp_path):
    def through(form, score):
        PLUGINS.writers[form].write(score if isinstance(score, Score) else Score(score), tmp_path / "out.json")
        return Opened(tmp_path / "out.json")

    return through


@pytest.fixture
def library(corpus):
    paths = sorted((corpus / "laban/gestures").glob("*.json"))
    assert len(paths) == 76
    return paths


def gesture(*times):
    frames = [{"start time": [str(time)]} if time is not None else {} for time in times]
    return {"g": {f"Position{n}": frame | {"head": [GAZES[n % 5], "Normal"]} for n, frame in enumerate(frames)}}


def motion(performed, names):
    """Return each control's span, and its value near the start, in the middle and at the end."""
    controls = [control for name in names for control in performed.lanes[name]]
    return [n for c in controls for n in (c.start_s, c.end_s, *c.curve.at(0.2), *c.curve.at(0.5), *c.curve.at(1))]


def doubted_in(warnings):
    """The keyframes that the warnings name. There is at most one warning."""
    assert len(warnings) <= 1
    return re.findall(r"Position\d+", "".join(warnings)) or warnings


def test_every_real_gesture_plays_and_reaches_each_keyframe_at_its_written_time(library):
    mended = {"wave happily": {"Position8": 7500, "Position10": 9500}, "theme head down end": {"Position3": 3500}}
    for path in library:
        performed = Opened(path)
        assert [(s.id, s.class_name) for s in performed.score.root.children] == [("dancer", "LabanStaff")]
        assert doubted_in(performed.warnings) == list(mended.get(path.stem, ()))
        assert all("Place Middle" in finding.message for finding in performed.findings)
        moments = Rehearsal(performed.timeline).play_through().outputs[0].moments
        ((name, frames),) = json.loads(path.read_text()).items()
        state = {}
        for position, frame in frames.items():
            time_s = (mended.get(path.stem, {}).get(position) or float(frame["start time"][0])) / 1000
            while moments and moments[0].time_s <= time_s + 1e-6:
                state |= {event.control.name: event.value for event in moments.pop(0).events}
            for key, column in COLUMNS.items():
                words = (word.lower().replace(" ", "_").replace("normal", "middle") for word in frame[key])
                assert state[column] == approx(vector(*words), abs=1e-6), (path.name, position, key)
                assert f"{name}/{position}/{key}" in performed.score
            side, degrees = frame["rotation"]
            assert state["turn"] == approx((float(degrees) * (1 if side == "ToLeft" else -1),))
        assert performed.timeline.end_s == approx(time_s)


@pytest.mark.parametrize("form", ["gesture", "gesturebot", "symbolist"])
def test_every_real_gesture_survives_a_round_trip(library, rewrite, caplog, form):
    names = [*COLUMNS.values(), *(["turn"] if form != "gesturebot" else [])]
    for path in library:
        caplog.clear()
        original = Opened(path)
        copy = rewrite(form, original.score)
        assert max(abs(a - b) for a, b in zip(motion(copy, names), motion(original, names), strict=True)) < 1e-9
        assert copy.warnings == []
        loses_turns = form == "gesturebot" and any(control.curve.at(1) != (0,) for control in original.lanes["turn"])
        assert ["cannot hold turns" in message for message in caplog.messages] == [True] * loses_turns


@pytest.mark.parametrize(
    ("text", "name", "encoding"),
    [
        (KEYFRAMES, "nod.json", "utf-8"),
        (KEYFRAMES.upper(), "nod.txt", "utf-16"),
        (KEYFRAMES.replace('["750.0"]', "750").replace("right elbow", "right_elbow"), "nod", "utf-8-sig"),
        (KEYFRAMES.removeprefix('{"nod": ')[:-1], "nod.json", "utf-8"),
        (KEYFRAMES.replace("Position1", "Position0"), "nod.json", "utf-8"),
        (SCRIPT, "nod.txt", "utf-8"),
        (SCRIPT, "nod.json", "utf-8"),
        ("A nod\n\n" + SCRIPT.lower().replace(":", " : ").replace("\n", " \r\n\r\n# so\r\n"), "nod.txt", "utf-16"),
    ],
)
def test_keyframes_read_alike_however_they_are_saved(read, text, name, encoding):
    performed = read(text, name, encoding)
    assert performed.spans("head") == [(0.001, 0.001), (0.001, 0.75)]
    assert {name: (performed.at(0, name), performed.at(0.75, name)) for name in performed.lanes} == {
        "head": ((1, 0, 0), approx(vector("left_forward", "high"))),
        "right_upper_arm": (approx(vector("place", "low")), (0, -1, 0)),
        "turn": ((0,), (-20.5,)),
    }
    assert performed.warnings == performed.findings == []


def test_in_the_list_a_move_begins_at_its_time_and_a_joint_holds_in_gaps(read):
    performed = read(LIST)
    assert performed.spans("head") == [(0, 0), (0.5, 1.5), (3, 3.25)]
    assert [performed.at(time_s, "head") for time_s in (0.5, 2.9)] == [(0, 1, 0), approx(vector("forward", "low"))]
    assert performed.score["nod/item 2/lwrist"].attributes["column"] == "left_forearm"
    assert [warning[:14] for warning in performed.warnings] == ['item 3: "text"']


@pytest.mark.parametrize(
    ("written", "played", "doubted"),
    [
        ((300,), (0.3,), []),
        ((0, 500), (0, 0.5), []),
        ((None,), (0,), [0]),
        ((None, None, None), (0, 1, 2), [0, 1, 2]),
        ((-5, 500), (0, 0.5), [0]),
        ((1, 500, 200), (0.001, 0.5, 1.5), [2]),
        ((1, 500, 500, 900), (0.001, 0.5, 0.7, 0.9), [2]),
        ((1, 500, 90000, 1500, 2000), (0.001, 0.5, 1, 1.5, 2), [2]),
        ((100, -1, None, 400), (0.1, 0.2, 0.3, 0.4), [1, 2]),
    ],
)
def test_a_faulty_time_keeps_its_place_and_moves_no_other(read, written, played, doubted):
    performed = read(gesture(*written))
    assert performed.spans("head") == list(pairwise((played[0], *played)))
    assert doubted_in(performed.warnings) == [f"Position{number}" for number in doubted]


def test_keys_that_a_tool_has_sorted_as_text_play_in_their_first_order(read):
    data = gesture(*range(1, 1300, 100))
    resorted = read(json.dumps(data, sort_keys=True))
    assert (motion(resorted, ["head"]), resorted.warnings) == (motion(read(data), ["head"]), [])


def test_one_keyframe_is_a_pose_that_plays_and_is_written_back(read, rewrite):
    original = read(gesture(1))
    for performed in (original, rewrite("gesture", original.score), rewrite("gesturebot", original.score)):
        assert ("head", 0, 1, 0) in [entry[1:] for entry in Rehearsal(performed.timeline).play_through().log]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (KEYFRAMES.replace("Left Forward", "Lft Forward"), 'Position1, "head".*Did you mean "Left Forward"'),
        (KEYFRAMES.replace('"High"', "3"), "3 is not a level. Choose from: High, Normal, Low"),
        (KEYFRAMES.replace(', "High"', ""), 'Position1, "head".*two items'),
        (KEYFRAMES.replace("750.0", "0,75"), '"start time": "0,75".*milliseconds'),
        (KEYFRAMES.replace("750.0", "nan"), '"start time": "nan"'),
        (KEYFRAMES.replace("ToLeft", "Up"), '"rotation": "Up" is not a side'),
        (KEYFRAMES[:-9], "line 5.*ends too early"),
        ({"g": {"Position0": []}}, r"Position0: \[\] is not a keyframe"),
        ({"g": {"Position0": {}}}, "gives no limb a direction"),
        (gesture(1) | {"h": gesture(1)["g"]}, "2 gestures"),
        (SCRIPT.replace("High", "Hihg"), r'#1 \(from line 7\), "head".*Did you mean "High"'),
        (SCRIPT.replace("#1\n", ""), 'line 7: "Start Time" begins a keyframe'),
        (SCRIPT.replace("Time:750", "Time 750"), "line 8.*no colon"),
        (LIST.replace('"dur": 2, ', ""), 'item 2, "lwrist", "dur": it is missing'),
        (LIST.replace("0.5", "-1"), 'item 2, "time": -1 is negative'),
        (LIST.replace("[", "[7,"), "item 1: found 7"),
    ],
)
def test_a_broken_file_is_refused_with_its_place(read, text, message):
    with pytest.raises(ScoreError, match=f"nod.json.*{message}"):
        read(text)


def test_a_misspelt_limb_is_reported(read):
    (warning,) = read(KEYFRAMES.replace("right elbow", "rigth elbow")).warnings
    assert warning.startswith('Position0: "rigth elbow" is not performed')


@pytest.mark.parametrize(
    "data",
    [
        staff(move(0, 1, "left")),
        score_of(cue("Head:Forward:Normal", 1)) | gesture(1),
        {"project": {"layout": {"name": "Tactot", "layouts": {"head": []}}, "tracks": [], "rotation": {"duration": 1}}},
        [{"time": 0, "head": {"x": 1}}],
        [1, None],
        {},
        7,
    ],
)
def test_other_json_is_not_claimed(tmp_path, data):
    (tmp_path / "x.json").write_text(json.dumps(data, indent=1))
    readers = [reader for name, reader in PLUGINS.readers.items() if name.startswith("gesture")]
    assert [reader.recognises(SourceFile(tmp_path / "x.json")) for reader in readers] == [False] * 3


def test_a_keyframe_is_written_whole_as_lists_of_text(tmp_path, cli):
    (tmp_path / "nod.txt").write_text(SCRIPT)
    assert cli("convert", tmp_path / "nod.txt", "-o", tmp_path / "out.json", "--format", "gesture").status == 0
    hanging = {key: ["Place", "Low"] for key in ("right wrist", "left elbow", "left wrist")}
    assert json.loads((tmp_path / "out.json").read_text())["nod"]["Position1"] == hanging | {
        "start time": ["750"],
        "duration": ["-1"],
        "head": ["Left Forward", "High"],
        "right elbow": ["Right", "Normal"],
        "rotation": ["ToRight", "20.5"],
    }
    assert cli("convert", tmp_path / "nod.txt", "-o", tmp_path / "out.json").status == 0
    assert json.loads((tmp_path / "out.json").read_text())["class"] == "RootSymbol"


@pytest.mark.parametrize("form", ["gesture", "gesturebot"])
def test_the_shipped_dance_keeps_every_arrival(rewrite, form):
    original = Opened(ROOT / "configs/laban-servos/dance.json")
    copy = rewrite(form, original.score)
    for control in original.timeline.controls:
        assert copy.at(control.end_s, control.name) == approx(control.curve.at(1))
    assert copy.findings == []


def test_a_limb_caught_midway_by_a_keyframe_gets_the_nearest_direction(rewrite, caplog):
    turns = [symbol("LabanTurn", time=time, duration=2, by=-40) for time in (0, 2)]
    signs = [move(0, 0, "left"), move(0, 2, "right", id="sweep"), move(0, 1, "left", column="head"), *turns]
    copy = rewrite("gesture", staff(*signs) | {"name": "score"})
    assert (copy.at(1), copy.at(1, "turn"), copy.at(4, "turn")) == ((1, 0, 0), (-20,), (-80,))
    assert 'nearest direction (symbol "sweep")' in caplog.text


@pytest.mark.parametrize("form", ["gesture", "gesturebot"])
def test_a_later_starting_pose_and_a_hold_before_the_first_are_written_as_performed(rewrite, form):
    early = symbol("LabanHold", column="right_forearm", time=0, duration=1)
    data = staff(early, move(1, 0, "left"), move(1, 1, "forward"), move(4, 0, "right"))
    original, copy = Dance(data), rewrite(form, data)
    for time_s in (0, 0.5, 1.5, 3, 4):
        assert copy.at(time_s) == approx(original.at(time_s))


@pytest.mark.parametrize("form", ["gesture", "gesturebot"])
@pytest.mark.parametrize(
    ("sign", "loss"),
    [
        (move(0, 1, "left", column="left_leg"), "a column other than"),
        (symbol("LabanFlexion", column="head", degrees=5), "flexion"),
        (symbol("LabanTurn", column="head", by=5), "rotation"),
        (move(1, 1, "right", easing="linear"), "easing or flow"),
        (move(0.5, 1, "right"), "overlap"),
        (cue("bow", 1), "other kinds of symbol"),
    ],
)
def test_what_a_form_cannot_hold_is_reported(rewrite, caplog, form, sign, loss):
    assert rewrite(form, staff(move(0, 1, "left"), sign)).at(1) == (0, 1, 0)
    (message,) = caplog.messages
    assert loss in message
    assert sign["id"] in message


def test_a_starting_pose_with_no_room_is_not_written_as_a_leap(rewrite, caplog):
    copy = rewrite("gesture", staff(move(0, 1, "left"), move(1.001, 0, "right"), move(1.001, 1, "forward")))
    assert copy.at(1.001) == (0, 1, 0)
    assert "no pause before it" in caplog.text


def test_a_score_with_no_gesture_is_refused_and_the_old_file_kept(tmp_path, cli):
    (tmp_path / "out.json").write_text("old")
    result = cli("convert", ROOT / "configs/trio/trio.json", "-o", tmp_path / "out.json", "--format", "gesturebot")
    assert (result.status, (tmp_path / "out.json").read_text()) == (1, "old")
    assert "no LabanStaff" in result.err
