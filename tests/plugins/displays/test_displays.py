"""What the displays' server tells a page, and what it refuses."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from http.client import HTTPConnection

import pytest
import segno
from PIL import Image
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from scorehub import Performance, Score
from scorehub_displays import web
from scorehub_displays.ink import Run, splices
from scorehub_net import bind
from support import SCOREHUB, note, score_of, symbol, wait_for, write_score
from support.augmented import write_scan
from support.rigs import need
from support.services import fetch, free_tcp_port

FIRST_SECONDS = [0, 0, 1500, 600]


def want(*regions):
    return {"type": "want", "data": {"regions": regions}}


def clock(asked_s):
    return {"type": "clock", "data": {"askedS": asked_s}}


class Reader:
    """Sends and receives as a page does."""

    def __init__(self, channel):
        self.channel = channel

    def send(self, message):
        self.channel.send(json.dumps(message))
        return self

    def next(self, kind):
        while (message := json.loads(self.channel.recv(30)))["type"] != kind:
            pass
        return message["data"]

    def drawn(self):
        """How many runs go, and those that come."""
        changes = [splice for region in self.next("regions") for splice in region["splices"]]
        return sum(count for _, count, _ in changes), [run for _, _, runs in changes for run in runs]


class Hub:
    def __init__(self, stack, source, options):
        self.port, self._stack = free_tcp_port(), stack
        options = {"type": "displays", "port": self.port, **options}
        assignments = [f"services.d.{key}={value}" for key, value in options.items()]
        self.performance = stack.enter_context(Performance(source, assignments=assignments))

    def open(self, part=None, **options):
        url = f"ws://127.0.0.1:{self.port}/socket{f'?part={part}' if part else ''}"
        return Reader(self._stack.enter_context(connect(url, proxy=None, max_size=None, close_timeout=0, **options)))

    def change(self, *change):
        with self.performance.editing:
            self.performance.score.change(*change)

    def has_open(self, count):
        wait_for(lambda: self.performance.services["services.d"]["summary"].endswith(f" {count} open"), "the count")


@pytest.fixture
def hub():
    with ExitStack() as stack:
        yield lambda source, **options: Hub(stack, Score(source) if isinstance(source, dict) else source, options)


@pytest.mark.live
def test_a_page_gets_only_its_part_only_what_it_asks_for_and_only_what_changes(hub):
    running = hub(score_of(a=[note(time=second, id=f"n{second}") for second in range(3000)], b=[note(id="other")]))
    page = running.open("a")
    assert page.next("index")["parts"] == [["a", "A"], ["b", "B"], ["*", "Full score"]]
    _, runs = page.send(want(FIRST_SECONDS)).drawn()
    # The stave, and the notes of 13.2 s.
    assert len(runs) == 1 + 14
    assert ">a</text>" in runs[0]
    for unseen in ("other", "n2000", "n3"):
        running.change(unseen, {"pitch": 62})
    gone, runs = page.drawn()
    assert (gone, len(runs)) == (1, 1)
    gone, runs = page.send(want([400, 0, 1500, 600])).drawn()
    assert (gone, len(runs)) == (2, 4)


def test_splices_turn_one_drawing_into_another():
    for old, new in [("abcdef", "xbcfyz"), ("", "ab"), ("ab", ""), ("abc", "cab"), ("aab", "abaa")]:
        shown = list(old)
        for at, count, fresh in splices(*([Run(letter, None, ()) for letter in word] for word in (old, new))):
            shown[at : at + count] = fresh
        assert "".join(shown) == new


@pytest.mark.live
def test_the_transport_is_told_as_a_plan_and_only_when_it_changes(hub):
    running = hub(score_of(note(duration=60), symbol("Hold", time=2, name="door")))
    page = running.open("a")
    assert page.next("landmarks") == [[2, "door", "hold", 2]]
    assert page.next("transport")["state"] == "stopped"
    running.performance.locate(1)
    running.performance.play()
    while (told := page.next("transport"))["state"] != "playing":
        pass
    (begin_s, *first), (held_s, *second) = told["course"][-2:]
    assert [*first, held_s - begin_s, *second] == pytest.approx([1, 2, 1, 1, 2, 2, 0], abs=1e-4)
    messages = 1
    while (told := page.next("transport"))["hold"] is None:
        messages += 1
    assert told["hold"] == {"kind": "hold", "name": "door"}
    assert messages <= 4


@pytest.mark.live
def test_a_part_may_appear_later_and_instruments_have_pages(hub):
    running = hub(score_of(note()))
    page = running.open("Cello")
    assert page.next("plan") is None
    music = 'X:1\nL:1/4\nK:C\nV:1 name="Flute"\nC4|]\nV:2 name="Cello"\nE4|]'
    with running.performance.editing:
        running.performance.score.add({"id": "duet", "class": "Music", "music": music}, "Score")
    assert [name for name, _ in page.next("index")["parts"]] == ["a", "Flute", "Cello", "duet"]
    assert page.next("plan")["kind"] == "sheet"


@pytest.mark.live
def test_the_index_lists_what_a_performer_would_open_and_the_other_addresses_still_work(hub, tmp_path):
    def scan(number, *dates):
        write_scan(tmp_path / f"alto_sax-p{number}.png")
        rows = [[0, 400, 0, 100, date, date + 1] for date in dates]
        return {"id": f"page-{number}", "class": "Image", "file": f"alto_sax-p{number}.png", "map": rows}

    data = score_of(empty=[], conductor=[symbol("Tempo", bpm=60), symbol("Marker", time=1)], channel1=[note()])
    lane = {"id": "servo", "class": "Lane", "sync": "page-1", "contents": [symbol("Cue", name="x", time=1)]}
    # The first page is played again after the second.
    data["contents"] += [scan(1, 0, 2), scan(2, 1), lane, {"class": "PartStave", "contents": [note()]}]
    (path := tmp_path / "score.json").write_text(json.dumps(data))
    running = hub(path)
    titles = [title for _, title in running.open().next("index")["parts"]]
    assert sorted(titles) == ["Alto sax", "Channel 1", "Pitch staff"]
    for name in ("empty", "conductor", "servo"):
        assert running.open(name).next("plan")["tracks"]
    for name in ("page-1", "page-2"):
        pieces = running.open(name).next("plan")["tracks"][0]
        assert [piece[:2] for piece in pieces] == [[0, 4], [4, 8], [8, 12]]
        assert pieces[0][3] == pieces[2][3] < pieces[1][3]


@pytest.mark.live
def test_the_index_has_the_title_of_the_show_and_lists_a_drawing_once(hub, tmp_path):
    write_scan(tmp_path / "p1.png")
    scan = {"id": "page-1", "class": "Image", "file": "p1.png", "map": [[0, 400, 0, 100, 0, 1]]}
    staff = {"id": "birds", "class": "DrawnStaff", "contents": [{"class": "DrawnCircle", "x": 100, "y": 100}]}
    drawing = {"id": "drawing-5", "class": "Drawing", "contents": [staff]}
    (tmp_path / "trio.json").write_text(json.dumps({"class": "RootSymbol", "contents": [scan, drawing]}))
    (show := tmp_path / "show.toml").write_text('version = 1\ntitle = "Hurry"\nscore = "trio.json"\n')
    index = hub(show).open().next("index")
    assert (index["title"], [title for _, title in index["parts"]]) == ("Hurry", ["Scanned pages", "Birds"])


@pytest.mark.live
def test_the_cursor_stays_on_its_system_to_the_end_of_the_last_note(hub):
    rows = [[-1, 1, -1, 0, 0, 1], [-1, 1, -1, 0, 1, 2], [-1, 1, 0, 1, 2, 3]]
    sheet = {"id": "sheet", "class": "Rectangle", "width": 1, "height": 1, "map": rows}
    (track,) = hub({"id": "Score", "class": "RootSymbol", "contents": [sheet]}).open("sheet").next("plan")["tracks"]
    assert [(round(x1 - x0), y1 - y0) for _, _, x0, y0, _, _, x1, y1, _, _ in track] == [(400, 0)] * 3


@pytest.mark.live
def test_markers_are_flagged_once_and_the_end_of_a_map_is_not(hub):
    marker = {"class": "Marker", "time": 1, "name": "door"}
    sheet = {"id": "sheet", "class": "Rectangle", "width": 1, "map": [[-1, 1, 0, 1]], "contents": [marker]}
    running = hub({"id": "Score", "class": "RootSymbol", "contents": [sheet]})
    assert [name for _, name, *_ in running.open("sheet").next("landmarks")] == ["door"]
    _, runs = running.open("sheet").send(want(FIRST_SECONDS)).drawn()
    assert (len(runs), "door" in runs[0]) == (1, False)


@pytest.mark.live
def test_no_file_is_served_but_the_page_and_what_it_draws(hub, tmp_path):
    for name in ("scan", "private"):
        Image.new("L", (40, 30), len(name)).save(tmp_path / f"{name}.png")
    scan = {"id": "scan", "class": "Image", "file": "scan.png", "length": 1}
    Score({"id": "Score", "class": "RootSymbol", "contents": [scan]}).save(tmp_path / "score.json")
    running = hub(tmp_path / "score.json")
    _, (run,) = running.open("scan").send(want(FIRST_SECONDS)).drawn()
    status, headers, body = fetch(running.port, run.split('href="')[1].split('"')[0])
    assert (status, headers["Content-Type"], body) == (200, "image/png", (tmp_path / "scan.png").read_bytes())
    for target in ("/score.json", "/private.png", "/pictures/private.png", "/..%2Fweb.py", "/pictures/../../web.py"):
        assert fetch(running.port, target)[0] == 404
    assert fetch(running.port, "/", "POST")[0] == 405
    assert "default-src 'none'; script-src 'self';" in fetch(running.port, "/")[1]["Content-Security-Policy"]
    assert fetch(running.port, "/", Host="example.org")[0] == 403
    with pytest.raises(InvalidStatus, match="403"):
        running.open("scan", origin="https://example.org")


@pytest.mark.live
def test_a_page_that_says_anything_else_or_too_much_is_closed(hub, monkeypatch):
    monkeypatch.setattr(web, "SILENCE_S", 600)
    running = hub(score_of(note()))
    wrong = [["play", 1], {"type": "go"}, {"type": "stage.play", "data": {}, "number": 1}, {"type": "clock"}]
    wrong += [want([0, 0, "a", 1]), want([0, 0, float("nan"), 1]), want(*[FIRST_SECONDS] * 3), clock("1" * 2000)]
    for messages in [*([message] for message in wrong), [clock(1)] * 1000]:
        page = running.open("a")

        def talk(page=page, messages=messages):
            for message in messages:
                page.channel.send(json.dumps(message))
            page.next("nothing")

        with pytest.raises(ConnectionClosed):
            talk()
    assert (running.performance.state, running.performance.unsaved) == ("stopped", False)
    assert running.open("a").send(clock(7)).next("clock")["askedS"] == 7


@pytest.mark.live
def test_pages_connections_and_requests_are_limited(hub, monkeypatch):
    for name, value in {"MAX_CONNECTIONS": 4, "REQUESTS_AT_ONCE": 6, "REQUESTS_PER_S": 0}.items():
        monkeypatch.setattr(web, name, value)
    running = hub(score_of(note()), max_pages=1)
    page = running.open("a")
    page.next("plan")
    with pytest.raises(ConnectionClosed, match="1013"):
        running.open("a").next("plan")
    visitor = HTTPConnection("127.0.0.1", running.port, timeout=20)
    statuses = []
    for _ in range(5):
        visitor.request("GET", "/")
        statuses.append((response := visitor.getresponse()).status)
        response.read()
    assert statuses == [200, 200, 200, 200, 429]
    idle = [socket.create_connection(("127.0.0.1", running.port), 20) for _ in range(3)]
    assert idle[-1].recv(1) == b""
    idle[0].sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\nGET")
    assert idle[0].recv(4) == b"HTTP"
    monkeypatch.setattr(web, "LONGEST_VISIT_S", 0)
    while idle[0].recv(1000):
        pass
    assert page.send(clock(7)).next("clock")["askedS"] == 7
    for each in (visitor, *idle):
        each.close()


@pytest.mark.live
def test_a_page_that_stalls_holds_up_no_other_and_is_dropped(hub, monkeypatch):
    def words(number):
        return {"text": "\n".join([f"{number}" + "&" * 2000] * 45)}

    running = hub({"id": "Score", "class": "RootSymbol", "contents": [{"id": "s", "class": "Scene", "contents": []}]})
    with running.performance.editing:
        running.performance.score.add({"id": "words", "class": "Text", **words(0)}, "s")
    everything = [[-1e6, -1e6, 2e6, 2e6]] * 2
    stalled = running.open("s", max_queue=1).send(want(*everything))
    other = running.open("s").send(want(*everything))
    # More than the sockets between them hold.
    for number in range(1, 11):
        running.change("words", words(number))
        while f">{number}&" not in "".join(other.drawn()[1]):
            pass
    monkeypatch.setattr(web, "SILENCE_S", 0.1)
    running.has_open(2)
    stalled.send(clock(1))
    running.has_open(1)


@pytest.mark.live
def test_play_prints_the_code_of_its_address_on_the_network(tmp_path):
    adapters = {"docker0": "172.17.0.1/16", "eth0": "192.168.7.20/24"}
    network = "ip link add docker0 type veth peer name eth0 && ip link set lo up"
    network += "".join(f" && ip address add {a} dev {name} && ip link set {name} up" for name, a in adapters.items())
    command = [need("unshare"), "-rn", "sh", "-c", f'{network} && exec "$@"', "sh", SCOREHUB, "play", "--displays"]
    score = write_score(tmp_path, note(duration=0.1))
    result = subprocess.run([*command, score, "--to", "osc://127.0.0.1:9"], capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr
    url = "http://192.168.7.20:8765/"
    assert f"pages: {url}" in result.stderr
    lines = [line for line in result.stderr.splitlines() if line.startswith("██")]
    # A block is light on a terminal.
    dark = [[letter not in half for letter in line] for line in lines for half in ("█▀", "█▄")]
    assert dark[:-1] == [list(map(bool, row)) for row in segno.make_qr(url).matrix_iter(border=2)]


def test_a_missing_extra_names_the_command(tmp_path, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "segno", None)
    result = cli("check", write_score(tmp_path, note()), "--set", "services.d.type=displays")
    assert result.status == 1
    assert 'pip install ".[displays]"' in " ".join((result.out + result.err).split())


@pytest.mark.live
def test_what_a_file_manager_leaves_among_the_pages_files_is_no_part_of_them(tmp_path, monkeypatch):
    for name in ("page.html", ".DS_Store", "Thumbs.db"):
        (tmp_path / name).write_text(name)
    monkeypatch.setattr(web, "_STATIC", tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server, statuses = web.WebServer(listener, ["http://127.0.0.1/"], 1, print), []
        for path in ("/", "/.DS_Store"):
            (connection := HTTPConnection(*listener.getsockname())).request("GET", path)
            statuses.append(connection.getresponse().status)
        server.close(timeout_s=3)
    assert statuses == [200, 404]


def test_a_host_with_leading_zeros_is_read_as_decimal():
    with bind("127.000.000.010", 0) as listener:
        assert listener.getsockname()[0] == "127.0.0.10"
