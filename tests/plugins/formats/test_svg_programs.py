"""SVG as Sketch, Affinity and Figma write it, and the warnings about what is left out. The drawings are our own."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import Canvas, ScoreError, load_score
from support import ROOT, compiled, trials
from support.drawings import played, svg

SKETCH = """<?xml version="1.0" encoding="UTF-8"?>
<svg width="400px" height="240px" viewBox="0 0 400 240" version="1.1" xmlns="http://www.w3.org/2000/svg"
  xmlns:xlink="http://www.w3.org/1999/xlink"><title>Study</title>
<defs><circle id="path-1" cx="110" cy="60" r="10"></circle><filter id="filter-2"><feOffset dy="2"/></filter>
  <rect id="path-3" x="200" y="110" width="50" height="20"></rect></defs>
<g id="Page-1" stroke="none" stroke-width="1" fill="none" fill-rule="evenodd">
  <g id="Study" transform="translate(-10.000000, 0.000000)"><g transform="translate(10.000000, 0.000000)">
    <rect fill="#FFFFFF" x="0" y="0" width="400" height="240"></rect>
    <g id="Flute-low_pitch=48-high-pitch=96">
      <g id="Oval"><use fill="black" fill-opacity="1" filter="url(#filter-2)" xlink:href="#path-1"></use>
        <use fill="#D8D8D8" fill-opacity="0.5" fill-rule="evenodd" xlink:href="#path-1"></use></g>
      <g id="bell-pitch=72-amp=0.5"><use fill="#FF0000" fill-rule="evenodd" xlink:href="#path-3"></use>
        <rect stroke="#0000FF" stroke-width="4" x="202" y="112" width="46" height="16"></rect></g>
    </g>
    <g id="Drum" fill="#444444"><g id="Group-2">
      <rect id="Rectangle" x="0" y="230" width="20" height="10"></rect>
      <rect id="Rectangle-Copy-2" x="300" y="110" width="20" height="20"></rect></g>
      <rect id="Rectangle" x="0" y="0" width="24" height="24" fill="none"></rect>
      <text id="Staff-tempo-=-60" font-size="12"><tspan x="50" y="20">Staff tempo = 60</tspan></text>
    </g>
  </g></g>
</g></svg>"""

AFFINITY = """<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<svg width="100%" height="100%" viewBox="0 0 400 240" version="1.1" xmlns="http://www.w3.org/2000/svg"
  xml:space="preserve" xmlns:serif="http://www.serif.com/" style="fill-rule:evenodd;clip-rule:evenodd;">
<rect id="Study" x="0" y="0" width="400" height="240" style="fill:none;"/>
<clipPath id="_clip1"><rect x="0" y="0" width="400" height="240"/></clipPath>
<g clip-path="url(#_clip1)"><g id="Artboard11" serif:id="Artboard1">
  <g id="Alto-sax" serif:id="Alto sax">
    <g id="slide" transform="matrix(2,0,0,1,100,0)"><path d="M0,120L50,60" style="fill:none;stroke:black;"/></g>
    <g id="hit-pitch-C5" serif:id="hit pitch=C5" transform="matrix(1,0,0,1,300,0)"><circle cx="10" cy="9" r="10"/></g>
    <g id="cue" transform="matrix(1,0,0,1,50,0)"><text x="0px" y="30px" style="font-size:12px;">g<tspan
      x="6.7px 13px " y="30px 30px ">o!</tspan></text></g>
  </g>
  <g id="Alto-sax1" serif:id="Alto sax"><g transform="matrix(1,0,0,1,0,0)"><rect y="110" width="20" height="20"/></g>
  </g>
</g></g></svg>"""

FIGMA = """<svg width="400" height="300" viewBox="0 0 400 300" fill="none" xmlns="http://www.w3.org/2000/svg">
<rect width="400" height="300" fill="#1E1E1E"/>
<g id="Study" clip-path="url(#clip0_1_2)"><rect width="400" height="300" fill="white"/>
<g id="Fl&#195;&#182;te"><rect width="400" height="120" fill="#EEEEEE"/>
  <circle id="dot pitch=72" cx="10" cy="60" r="10" fill="black"/>
  <circle id="dot pitch=72_2" cx="110" cy="60" r="10" fill="black"/>
  <g id="Rectangle 4"><mask id="path-3-inside-1_1_2" fill="white"><path d="M200 50H250V70H200V50Z"/></mask>
    <path d="M200 50H250V70H200V50Z" fill="#FF0000"/>
    <path d="M197 47H253V73H197V47ZM203 53V67H247V53H203Z" fill="#0000FF" mask="url(#path-3-inside-1_1_2)"/></g>
</g>
<g id="Fl&#195;&#182;te_2"><rect width="400" height="120" transform="translate(0 150)" fill="#EEEEEE"/>
  <g id="ring"><mask id="path-5-outside-2_1_2" maskUnits="userSpaceOnUse" x="98" y="198" width="44" height="24"
    fill="black"><rect fill="white" x="98" y="198" width="44" height="24"/><path d="M100 200H140V220H100V200Z"/></mask>
    <path d="M98 198H142V222H98V198ZM102 202V218H138V202H102Z" fill="black" mask="url(#path-5-outside-2_1_2)"/></g>
</g></g>
<rect x="0.5" y="0.5" width="399" height="299" stroke="black"/>
<defs><clipPath id="clip0_1_2"><rect width="400" height="300" fill="white"/></clipPath></defs></svg>"""


@pytest.fixture
def opened(tmp_path):
    """Return a drawing's score and its reader's warnings."""

    def open_it(text):
        (tmp_path / "drawing.svg").write_text(text, encoding="utf-8")
        warnings = []
        return load_score(tmp_path / "drawing.svg", on_warning=lambda each: warnings.append(str(each))), warnings

    return open_it


def heard(score):
    notes = played(score.root.to_dict()).notes
    return [(n.part, round(n.start_s, 3), round(n.duration_s, 3), round(n.pitch, 1), n.amp) for n in notes if n.amp]


def look(score, name):
    return [(mark.fill, mark.stroke, mark.width) for mark in Canvas(score).draw(symbol=name).marks]


def test_the_page_and_the_artboard_of_sketch_are_no_symbols():
    expected = [("Artboard", 0, 0.5, 43.2, 0.8), ("Artboard", 1, 0.5, 60, 0.8), ("Artboard", 2, 0.5, 76.8, 0.8)]
    assert heard(load_score(ROOT / "tests/data/sketch-artboard.svg")) == expected


def test_affinity_keeps_the_name_beside_the_id():
    assert heard(load_score(ROOT / "tests/data/affinity-name.svg")) == [("page", 1, 1, 72, 0.8)]


def test_a_file_from_sketch_plays(opened):
    score, warnings = opened(SKETCH)
    assert heard(score) == [
        ("Drum", 0, 0.2, 37, 0.8),
        ("Flute", 1, 0.2, 84, 0.4),
        ("Flute", 2, 0.5, 72, 0.5),
        ("Drum", 3, 0.2, 60, 0.8),
    ]
    assert [(cue.start_s, cue.name) for cue in played(score.root.to_dict()).cues] == [(0.5, "Staff tempo = 60")]
    assert look(score, "bell") == [("#ff0000", "#0000ff", 4)]
    assert ["shadow" in warning for warning in warnings] == [True]


def test_a_file_from_affinity_plays(opened):
    score, warnings = opened(AFFINITY)
    assert heard(score) == [("Alto sax", 0, 0.2, 60, 0.8), ("Alto sax", 1, 1, 66, 0.8), ("Alto sax", 3, 0.2, 72, 0.8)]
    timeline = played(score.root.to_dict())
    assert [note.curves["bend"].at(1) for note in timeline.notes if note.symbol_id == "slide"] == [(6,)]
    assert ([(cue.start_s, cue.name) for cue in timeline.cues], warnings) == ([(0.5, "go!")], [])


def test_a_file_from_figma_plays(opened):
    score, warnings = opened(FIGMA)
    spans = [(0, 0.2, 72), (1, 0.2, 72), (2, 0.5, 60), (5, 0.4, 60)]
    assert (heard(score), warnings) == ([("Flöte", *span, 0.8) for span in spans], [])
    assert (look(score, "Rectangle 4"), look(score, "ring")) == ([("#ff0000", "#0000ff", 3)], [("none", "ink", 2)])


def test_figma_without_names_plays_each_shape_once(opened):
    nameless = re.sub(r' id="(?!path-|clip)[^"]*"', "", FIGMA)
    framed = re.sub(r'<g>(<rect width="400" height="120")', r'<g clip-path="url(#frame)">\1', nameless, count=1)
    framed = re.sub(r"<rect [^>]*translate[^>]*>", "", framed)
    score, _ = opened(
        framed.replace("<defs>", '<defs><clipPath id="frame"><rect width="400" height="120"/></clipPath>')
    )
    assert [note[1:3] for note in heard(score)] == [(0, 0.2), (1, 0.2), (1, 0.4), (2, 0.5)]


def test_an_artboard_with_shapes_of_its_own_is_one_layer_and_two_artboards_are_two_lines(opened):
    dot = '<rect x="100" y="50" width="20" height="20" fill="red"/>'
    chord = f'<g id="chord">{dot}<rect x="130" y="50" width="20" height="20" fill="red"/></g>'
    score, _ = opened(svg(f'<title>Solo</title><g id="Solo" stroke="none" fill="none">{dot}{chord}</g>'))
    assert [note[:3] for note in heard(score)] == [("Solo", 1, 0.2), ("Solo", 1, 0.5)]
    board = (
        '<g id="Artboard{0}" transform="translate(0 {1})"><rect width="300" height="120" fill="#fff"/>{2}</g>'.format
    )
    score, _ = opened(svg(board(1, 0, dot) + board(2, 120, dot)))
    assert [note[:4] for note in heard(score)] == [("Artboard1", 1, 0.2, 60), ("Artboard2", 4, 0.2, 60)]


def test_a_title_names_a_shape_or_a_layer_but_only_describes_an_inner_group(opened):
    dots = '<circle cx="10" cy="9" r="10"><title>bell pitch=72</title></circle><circle cx="110" cy="120" r="10"/>'
    score, _ = opened(svg(f"<title>Study</title><g><title>oboe</title><g><title>two dots</title>{dots}</g></g>"))
    assert [note[:4] for note in heard(score)] == [("oboe", 0, 0.2, 72), ("oboe", 1, 0.2, 60)]


def test_dx_and_dy_move_a_text_and_start_its_lines(opened):
    lines = '<text y="20"><tspan x="300" dy="1em">house</tspan><tspan x="300" dy="1em">lights</tspan></text>'
    nudged = '<text x="100" dx="50 1 1" y="50">go</text>'
    nudged += '<text x="200"><tspan dx="10">x</tspan><tspan dy="-4">2</tspan></text>'
    score, _ = opened(svg(nudged + lines))
    cues = played(score.root.to_dict()).cues
    assert [(cue.start_s, cue.name) for cue in cues] == [(1.5, "go"), (2.1, "x2"), (3, "house lights")]


@pytest.mark.parametrize(
    "marked",
    [
        '<g id="legend unplayed">{}</g>',
        '<g id="Legend_(Unplayed)">{}</g>',
        '<g id="legend-unplayed">{}</g>',
        '<g data-unplayed="true">{}</g>',
        '<g id="a"><g id="key unplayed=yes">{}</g></g>',
    ],
)
def test_what_is_named_unplayed_is_drawn_and_neither_played_nor_warned_of(opened, marked):
    legend = '<image href="a.png"/><circle id="key" cx="-50" r="9" filter="url(#f)"/><text x="9" y="9">Title</text>'
    score, warnings = opened(svg('<g id="oboe"><circle cx="110" cy="120" r="10"/></g>' + marked.format(legend)))
    timeline = played(score.root.to_dict())
    assert (heard(score), timeline.cues, warnings) == ([("oboe", 1, 0.2, 60, 0.8)], [], [])
    assert sum(symbol.class_name == "DrawnCircle" for symbol in score) == 2


DOT = '<circle cx="50" cy="50" r="9" {}/>'.format
LEFT_OUT = {
    "an image is not played": '<image href="a.png"/>',
    "an image that fills": '<pattern id="p"><image href="a.png"/></pattern>' + DOT('fill="url(#p)"'),
    "a gradient": '<linearGradient id="g"><stop stop-color="red"/></linearGradient>' + DOT('fill="url(#g)"'),
    "a filter": f'<g style="filter:url(#f)">{DOT("")}{DOT("")}</g>',
    "a clip path": '<clipPath id="c"><rect width="50" height="99"/></clipPath>' + DOT('clip-path="url(#c)"'),
    "a mask": '<mask id="m"><rect width="50" height="99"/></mask>' + DOT('mask="url(#m)"'),
    "arrowheads": '<path d="M 0 0 L 9 9" marker-end="url(#a)"/>',
    "an animation": '<circle cx="9" r="9"><animate attributeName="cx" to="99"/></circle>',
    "embedded HTML": "<foreignObject><p>go</p></foreignObject>",
    "text along a path": '<defs><path id="p" d="M 9 9 h 9"/></defs><text><textPath href="#p">go</textPath></text>',
    "is hidden": '<rect id="staff" width="9" height="9" display="none"/>',
    "a CSS rule": "<style>g > circle { display: none }</style>",
    "cannot be read": DOT('id="bell-pitch-72"'),
    "the drawing itself gives it": DOT('id="bell duration=2"'),
}


@pytest.mark.parametrize("words", LEFT_OUT)
def test_each_kind_of_thing_that_is_left_out_gets_one_warning(opened, words):
    _, warnings = opened(svg(DOT("") + LEFT_OUT[words] * 2))
    assert [words in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("style", "expected"),
    [
        ('fill="#fff" stroke="#f00" stroke-width="2"', [("#ffffff", "#ff0000", 4, 1, 0, 0)]),
        ('fill="none" stroke="#f00" stroke-dasharray="4,1" opacity=".5"', [("none", "#ff0000", 2, 0.5, 8, 2)]),
        ('fill="none" stroke="#000" stroke-dasharray="0 4"', [("none", "ink", 2, 1, 2, 6)]),
        ('fill-opacity=".2" stroke="#f00"', [("ink", "none", 1, 0.2, 0, 0), ("none", "#ff0000", 2, 1, 0, 0)]),
    ],
)
def test_a_shape_keeps_its_fill_and_its_outline(opened, style, expected):
    score, _ = opened(svg(f'<rect id="r" width="9" height="9" transform="scale(2)" {style}/>'))
    marks = Canvas(score).draw(symbol="r").marks
    assert [(m.fill, m.stroke, m.width, m.opacity, m.dash, m.dash_gap) for m in marks] == expected


def test_dashes_and_outlines_are_printed(opened, tmp_path):
    score, _ = opened(svg('<rect x="9" y="9" width="90" height="9" fill="#0f0" stroke="#f00" stroke-dasharray="4 1"/>'))
    Canvas(score).engrave(tmp_path / "out.svg")
    assert (
        'fill="#00ff00" stroke="#ff0000" stroke-width="1" stroke-dasharray="4 1"' in (tmp_path / "out.svg").read_text()
    )


ODD_VALUES = ["", "0", "-5", "1e999", "none", "url(#_clip1)", "url(#path-3-inside-1_1_2)", "url(#Study)", "#path-1"]
ODD_VALUES += ["Artboard", "Page-1", "staff", "unplayed", "path-1-outside-1", "scale(0)", "M0 0z", "a-=-", "\xc3_2"]


@settings(max_examples=trials(90))
@given(
    st.sampled_from([SKETCH, AFFINITY, FIGMA]),
    st.dictionaries(st.integers(8, 90), st.sampled_from(ODD_VALUES), max_size=6),
)
def test_any_attribute_values_are_read_or_refused(tmp_path_factory, text, changes):
    file, pieces = tmp_path_factory.getbasetemp() / "odd.svg", re.split(r'(?<==")([^"]*)(?=")', text)
    file.write_text("".join(changes.get(n // 2, p) if n % 2 else p for n, p in enumerate(pieces)), encoding="utf-8")
    try:
        told = [finding.message for finding in compiled(load_score(file).root.to_dict()).findings]
    except ScoreError as error:
        told = [str(error)]
    assert not any("failed" in message or "lookups go by" in message for message in told)
