"""SVG files that are broken, would explode, or point outside themselves."""

import re
import socket

import pytest

from scorehub import ScoreError, load_score
from support.drawings import played, spans, svg


@pytest.fixture
def opened(tmp_path):
    def open_it(text):
        (tmp_path / "drawing.svg").write_text(text, encoding="utf-8")
        return load_score(tmp_path / "drawing.svg")

    return open_it


def test_nothing_outside_the_file_is_followed(opened, tmp_path, caplog):
    (tmp_path / "other.svg").write_text(svg('<circle id="far" r="5"/>'))
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        head = f'<?xml-stylesheet href="{url}/a.css"?><!DOCTYPE svg SYSTEM "{url}/a.dtd">'
        body = f"""<script>fetch("{url}")</script><style>@import "{url}/b.css";</style><image href="{url}/a.png"/>
            <use href="other.svg#far"/><use href="{url}/a.svg#far"/><circle id="near" cx="9" r="5" onload="x()"/>"""
        score = opened(head + svg(body))
        for target in (f"{url}/e", tmp_path / "other.svg"):
            with pytest.raises(ScoreError, match='entity "e" is outside the file'):
                opened(f'<!DOCTYPE svg [<!ENTITY e SYSTEM "{target}">]>{svg("&e;")}')
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert list(spans(played(score.root.to_dict()))) == ["near"]
    assert not re.search("fetch|onload", str(score.root.to_dict()))
    assert [re.search(r"line \d|$", m)[0] + m[-12:] for m in caplog.messages] == [
        "line 1 (1 in all).",
        "line 1 (1 in all).",
        "line 2 (2 in all).",
    ]


def doubling(count, first='<circle id="u0" r="1"/>'):
    pairs = "".join(f'<g id="u{n + 1}"><use href="#u{n}"/><use href="#u{n}"/></g>' for n in range(count))
    return svg(f'<defs>{first}{pairs}</defs><use href="#u{count}"/>')


def with_entities(declarations, body):
    return f"<!DOCTYPE svg [{declarations}]>{svg(body)}"


LAUGHS = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
REFUSALS = {
    "made of other entities": with_entities(LAUGHS, "<text>&e12;</text>"),
    "made of other": with_entities('<!ENTITY a "x"><!ENTITY b "&#38;a;&#38;a;">', "<text>&b;</text>"),
    "entities expand past": with_entities(f'<!ENTITY a "{"x" * 50_000}">', f"<text>{'&a;' * 50_000}</text>"),
    "a default that is over": with_entities(f'<!ATTLIST g a CDATA "{"x" * 50_000}">', "<g/>" * 50_000),
    "copies come to over": doubling(40),
    "or 16,777,216 characters": doubling(10, f'<path id="u0" d="M 0 0{" L 1 1" * 20_000}"/>'),
    "copy of itself": svg('<g id="a"><use href="#b"/></g><g id="b"><use href="#a"/></g>'),
    "with <use>, the nesting": svg("".join(f'<use id="u{n}" href="#u{n + 1}"/>' for n in range(3000))),
    "nesting is over the limit of 90": svg("<g>" * 5000 + "</g>" * 5000),
    r"line 4, column \d+: this is not valid XML \(mismatched tag": "\n\n<?xml version='1.0'?>" + svg("<g>\n"),
    "not an SVG drawing": "<recipe><step/></recipe>",
    "this is a web page": "<html><body/></html>",
    'line 2, <rect> "r": "wide" is not a length': svg('\n<rect id="r" width="wide" height="1"/>'),
    "transform .* is broken": svg('<g transform="translate(1,"><circle r="1"/></g>'),
    "path is broken": svg('<path d="M 0 0 L 5 five"/>'),
    "viewBox .* is broken": svg("", 'viewBox="0 0 0"'),
    "past the limit": svg('<circle r="1e300"/>'),
    'Did you mean "right"': svg('<g data-name="a direction=rigth"><circle r="1"/></g>'),
    'duration is "long"': svg('<g data-name="a duration=long"><circle r="1"/></g>'),
    "no length in its direction": svg('<line id="staff" y2="100"/><circle r="1"/>'),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_what_is_broken_or_would_explode_is_refused_with_the_reason(opened, words):
    with pytest.raises(ScoreError, match=words):
        opened(REFUSALS[words])


def test_copies_within_the_limit_play_and_an_empty_drawing_says_so(opened, caplog):
    assert sum(symbol.class_name == "DrawnCircle" for symbol in opened(doubling(6))) == 64
    opened(svg('<g id="a" display="none"><circle r="5"/></g>'))
    assert "nothing to play" in caplog.text
