"""What the readers of gestures, patterns, odot scores and INScore scripts leave out gets one warning for each kind."""

import json
import re

import pytest

from scorehub import load_score
from support import ROOT


@pytest.fixture
def warnings_of(tmp_path):
    def warnings_of(name, content):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
        found = []
        load_score(tmp_path / name, on_warning=found.append)
        return "\n".join(each.removeprefix(f"{tmp_path / name}: ") for each in found)

    return warnings_of


def test_gesture_keys_and_times(warnings_of):
    pose = ["Forward", "Low"]
    frames = {f"Position{n}": {"start time": [n], "head": pose, f"finger{n}": pose} for n in range(30)}
    assert re.fullmatch(r'Position0: "finger0" is not performed.*\(30 keys in all\).*', warnings_of("a.json", frames))
    twice = {"Position0": {"start time": [0], "Head": pose, "head": pose}}
    assert warnings_of("a.json", twice).startswith('Position0: "Head" is not performed')
    untimed = {f"Position{n}": {"head": pose} for n in range(30)}
    assert re.fullmatch(r'Position0: the "start time" is missing.*\(30 in all\): .*', warnings_of("a.json", untimed))
    moves = [{"time": 0, "head": {"dur": 1, "dir": "forward", "lvl": "low", "twist": 30}}]
    assert warnings_of("a.json", moves).startswith('item 1, "head": "twist" is not performed')


def test_2018_types_and_members(warnings_of):
    box = {"x": 0, "y": 0, "w": 100, "h": 10}
    member = {"type": "circle", **box}
    others = [{"type": "star"}, {"type": "moon"}, {"type": "circle", "subsymbol": {"0": member}}]
    symbols = [{"type": "staff", "id": "s", **box}, *({**each, **box, "staff": "s"} for each in others)]
    unknown, lost = warnings_of("a.json", {"/symbol": symbols}).splitlines()
    assert re.match(r'/symbol/1/type is "star", which is unknown.* \(2 in all\)\. Give one of', unknown)
    assert lost == '/symbol/3 is a circle, so its subsymbols are left out (1 in all). Give it the /type "group".'


def test_tact_tracks_and_paths(warnings_of):
    data = json.loads((ROOT / "configs/haptic-suit/rain.tact").read_text())
    point = {"time": 5, "x": 0, "y": 0, "intensity": 1}
    instant = {"mode": "PATH_MODE", "pathMode": {"feedback": [{"pointList": [point, point]}]}}
    effects = [{"startTime": 0, "offsetTime": 9, "modes": {"VestBack": instant}}]
    data["project"]["tracks"][:0] = {"enable": False, "effects": effects}, {"enable": False}, {"effects": effects}
    off, short = warnings_of("a.tact", data).splitlines()
    assert off.startswith("project.tracks[1] is switched off, and is left out (1 in all).")
    assert re.match(r"project.tracks\[3\].* is a path that takes no time, and is left out \(1 in all\)", short)


def test_odot_times_that_are_not_performed(warnings_of):
    text = """/score/page/1 : {
        /symbol/1 : { /time/start : 1, /param/pitch : 60 }, /symbol/2 : { /time/start : 1 },
        /system/1/stave/1/symbol : { /1/time : { /start : 0, /duration : 2 }, /2/time : { /start : 0, /end : 2 } } }"""
    loose, unread = warnings_of("a.odot", text).splitlines()
    assert loose.startswith(
        'symbol "a/page1/symbol1" has a /time and a /param but is on no staff, so it is only drawn (1'
    )
    assert 'stave1/symbol1" has a /time/duration, which is not read (1 in all)' in unread


def test_inscore_dates_of_leaders_and_loaded_scripts(warnings_of, tmp_path):
    script = "/ITL/scene/a set rect 1 1; /ITL/scene/b set rect 1 1; /ITL/scene/a date 1; /ITL/scene/sync b a%s;"
    assert warnings_of("a.inscore", script % "").startswith("/ITL/scene/b follows a leader whose own date is not 0")
    assert warnings_of("a.inscore", script % " absolute") == ""
    (tmp_path / "old.inscore").write_bytes(b'/ITL/scene/a set txt "\xe9";')
    told = warnings_of("a.inscore", '/ITL load "old.inscore"; /ITL load "old.inscore";')
    assert re.fullmatch("old.inscore: the file is not UTF-8.*", told)
