import gzip
import re
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorehub import ScoreError, load_score
from support import compiled, trials
from support.drawings import played, spans, svg

INKSCAPE = """<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<!-- Created with Inkscape (http://www.inkscape.org/) -->

<svg width="254mm" height="127mm" viewBox="0 0 254 127" version="1.1" id="svg5" inkscape:version="1.2.2"
   sodipodi:docname="study.svg" xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape"
   xmlns:sodipodi="http://sodipodi.sourceforge.net/DTD/sodipodi-0.dtd" xmlns:xlink="http://www.w3.org/1999/xlink"
   xmlns="http://www.w3.org/2000/svg" xmlns:svg="http://www.w3.org/2000/svg">
  <sodipodi:namedview id="namedview7" pagecolor="#ffffff" inkscape:document-units="mm" inkscape:current-layer="layer1">
    <sodipodi:guide position="25.4,0" orientation="1,0" id="guide9" />
  </sodipodi:namedview>
  <defs id="defs2">
    <marker id="Arrow1" orient="auto"><path d="M 3,-3 0,0 3,3" id="path11" /></marker>
    <linearGradient id="linearGradient13"><stop style="stop-color:#000000" offset="0" id="stop15" /></linearGradient>
  </defs>
  <g inkscape:label="Flöte" inkscape:groupmode="layer" id="layer2" transform="translate(0,63.5)">
    <path style="fill:none;stroke:#000000;stroke-width:0.264583px" d="m 25.4,25.4 h 127" id="path17"
       inkscape:label="staff" />
    <g id="g19" transform="matrix(2,0,0,2,25.4,0)">
      <g id="g21" transform="rotate(90)">
        <rect style="fill:#ff0000;fill-opacity:0.5" id="rect23" width="2.54" height="12.7" x="11.43" y="-25.4" />
      </g>
      <ellipse style="fill:url(#linearGradient13)" id="path25" cx="38.1" cy="12.7" rx="1.27" ry="2" />
    </g>
    <use x="0" y="0" xlink:href="#solo" id="use27" transform="translate(76.2)" inkscape:label="echo amp=0,25" />
  </g>
  <g inkscape:label="Flöte" inkscape:groupmode="layer" id="layer1" sodipodi:insensitive="true">
    <rect style="fill:none;stroke:#000000" id="rect29" width="127" height="50.8" x="25.4" y="0"
       inkscape:label="Staff" />
    <circle style="fill:#000000" id="solo" cx="53.34" cy="12.7" r="2.54" />
    <g id="g31" inkscape:label="sweep pitch=50">
      <rect style="fill:none;stroke:#000000" id="rect33" width="25.4" height="25.4" x="76.2" y="12.7" />
      <path style="fill:none;stroke:#000000;marker-end:url(#Arrow1)"
         d="m 76.2,25.4 c 5,-9 20.4,-9 25.4,0" id="path35" />
      <path style="fill:none;stroke:#000000" d="M 101.6,25.4 H 127" id="path37" />
    </g>
    <g inkscape:groupmode="layer" id="layer4" inkscape:label="desk">
      <text xml:space="preserve" style="font-size:10.5833px;line-height:1.25" x="50.8" y="60" id="text39"><tspan
         sodipodi:role="line" id="tspan41" x="50.8" y="60">house</tspan><tspan
         sodipodi:role="line" id="tspan43" x="50.8" y="73">lights</tspan></text>
    </g>
  </g>
  <g inkscape:groupmode="layer" id="layer3" inkscape:label="sketches" style="display:none">
    <circle id="path45" cx="50" cy="50" r="9" style="display:inline" />
  </g>
</svg>
"""

ILLUSTRATOR = """<?xml version="1.0" encoding="iso-8859-1"?>
<!-- Generator: Adobe Illustrator 16.0.0, SVG Export Plug-In . SVG Version: 6.00 Build 0)  -->
<!DOCTYPE svg PUBLIC "-//W3C//DTD SVG 1.1//EN" "http://www.w3.org/Graphics/SVG/1.1/DTD/svg11.dtd" [
  <!ENTITY ns_extend "http://ns.adobe.com/Extensibility/1.0/">
  <!ENTITY ns_ai "http://ns.adobe.com/AdobeIllustrator/10.0/">
  <!ENTITY ns_svg "http://www.w3.org/2000/svg">
  <!ENTITY st9 "opacity:0.25;">
]>
<svg version="1.1" xmlns:x="&ns_extend;" xmlns:i="&ns_ai;" xmlns="&ns_svg;" xmlns:xlink="http://www.w3.org/1999/xlink"
   x="0px" y="0px" width="720pt" height="360pt" viewBox="0 0 720 360" style="enable-background:new 0 0 720 360;"
   xml:space="preserve">
<style type="text/css">
<![CDATA[
  .st0{display:none;}
  .st1{display:inline;}
  .st2{fill:none;stroke:#000000;stroke-miterlimit:10;}
  .st3{font-family:'MyriadPro-Regular';}
  .st4{font-size:12px;}
]]>
</style>
<symbol  id="Bell" viewBox="-9 -9 18 18">
  <circle cx="0" cy="0" r="9"/>
</symbol>
<switch>
  <foreignObject requiredExtensions="&ns_ai;" x="0" y="0" width="1" height="1">
    <i:pgfRef  xlink:href="#adobe_illustrator_pgf"></i:pgfRef>
  </foreignObject>
  <g i:extraneous="self">
    <g id="Old_ideas" class="st0">
      <rect x="10" y="10" class="st1" width="50" height="50"/>
    </g>
    <g id="_x31_st_x20_flûte">
      <line id="staff_1_" class="st2" x1="75" y1="90" x2="675" y2="90"/>
      <polygon id="low_x5F_hit_pitch_x3D_40" style="&st9;" points="150,100 157.5,80 165,100 "/>
      <use xlink:href="#Bell"  width="18" height="18" x="-9" y="-9" transform="matrix(1 0 0 -1 234 90)"
         style="overflow:visible;"/>
      <path id="XMLID_12_" class="st2" d="M300,90c25-30,50-30,75,0s50,30,75,0"/>
    </g>
    <g id="Stage_left_00000012345678901234567890000001234567890123456789_">
      <text transform="matrix(1 0 0 1 150 300)"><tspan x="0" y="0" class="st3 st4">g</tspan><tspan x="6.7"
        y="0" class="st3 st4">o</tspan></text>
    </g>
  </g>
</switch>
<i:pgf  id="adobe_illustrator_pgf"><![CDATA[ eJzs ]]></i:pgf>
</svg>
"""

EXPORTED = """<svg id="Layer_1" data-name="Alto sax" xmlns="http://www.w3.org/2000/svg" viewBox="0 0 500 240">
<defs><style>.cls-1,.cls-2{fill:none;}.cls-1{stroke:#231f20;}.cls-3{fill:#fff}</style>
<clipPath id="clip-path"><rect class="cls-2" width="500" height="240"/></clipPath></defs>
<title>study</title><rect class="cls-3" width="500" height="240"/><rect class="cls-2" x="5" width="9" height="9"/>
<g id="two_notes" data-name="two notes"><circle cx="110" cy="60" r="10"/><circle cx="190" cy="60" r="10"/></g>
<g><path class="cls-1" d="M300,20h80v80H300Z"/><polyline class="cls-1" points="300 60 340 20 380 60"/></g>
<path id="dot-2" data-name="dot" d="M420,120a10,10,0,1,1-10-10A10,10,0,0,1,420,120Z"/></svg>"""


@pytest.fixture
def opened(tmp_path):
    def open_it(content, name="drawing.svg"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_score(tmp_path / name)

    return open_it


def timeline_of(score):
    return played(score.root.to_dict())


def box(score, name):
    return [score[name].attributes[key] for key in ("x", "y", "width", "height")]


def test_a_file_from_inkscape_plays(opened, caplog):
    score = opened(INKSCAPE)
    timeline = timeline_of(score)
    notes = {note.symbol_id: (note.part, round(note.pitch, 2), note.amp) for note in timeline.notes if note.amp}
    assert notes == {
        "solo": ("Flöte", 72, 0.8),
        "sweep": ("Flöte", 50, 0.8),
        "rect23": ("Flöte", 60, 0.4),
        "path25": ("Flöte", 60, 0.8),
        "echo": ("Flöte", 66.4, 0.25),
    }
    # An inch is 96 px, and so 0.96 s. The upper staff lasts 4.8 s, though it comes second in the file.
    assert {name: span for name, span in spans(timeline).items() if name in notes} == {
        "solo": (0.96, 0.192),
        "sweep": (1.92, 1.92),
        "rect23": (5.76, 0.96),
        "path25": (7.584, 0.192),
        "echo": (8.64, 0.192),
    }
    assert [(cue.part, cue.start_s, cue.name) for cue in timeline.cues] == [("desk", 1.92, "house lights")]
    assert [timeline.controls[0].curve.at(phase) for phase in (0, 1)] == [(-100, 0), (100, 0)]
    assert [hit.id for hit in score.active_at(6) if hit.class_name != "DrawnStaff"] == ["rect23"]
    assert score["rect23"].attributes["color"] == [1, 0, 0, 0.5]
    assert "sketches" not in score
    assert [re.search(r"line \d+: \w+ \w+", message)[0] for message in caplog.messages] == [
        "line 22: a gradient",
        "line 32: arrowheads and",
    ]


def test_a_file_saved_by_illustrator_plays(opened, caplog):
    score = opened(ILLUSTRATOR.encode("latin-1"))
    timeline = timeline_of(score)
    assert [(n.part, n.symbol_class, n.symbol_id, n.start_s, n.duration_s) for n in timeline.notes if n.amp] == [
        ("1st flûte", "DrawnTriangle", "low_hit", 1, 0.2),
        ("1st flûte", "DrawnCircle", "Bell", 2, 0.24),
        ("1st flûte", "DrawnPath", "XMLID_12_", 3, 2),
    ]
    assert (timeline.notes[0].pitch, timeline.notes[0].amp) == (40, 0.2)
    assert timeline.notes[-1].curves["bend"].at(0.25) == pytest.approx((4,))
    assert [(cue.part, cue.start_s, cue.name) for cue in timeline.cues] == [("Stage left", 2, "go")]
    assert ("Old ideas" in score, caplog.messages) == (False, [])


def test_a_single_layer_exported_by_illustrator_plays(opened):
    timeline = timeline_of(opened(EXPORTED))
    assert [(n.part, n.symbol_class, n.start_s, n.duration_s, n.pitch) for n in timeline.notes] == [
        ("Alto sax", "DrawnGroup", 1, 1, 72),
        ("Alto sax", "DrawnGroup", 3, 0.8, 72),
        ("Alto sax", "DrawnCircle", 4, 0.2, 60),
    ]
    assert timeline.controls[0].curve.at(0.5) == (0, -100)


@pytest.mark.parametrize(
    "content",
    [
        INKSCAPE.encode("utf-8-sig"),
        INKSCAPE.encode("utf-16"),
        INKSCAPE.replace("UTF-8", "UTF-16").encode("utf-16"),
        INKSCAPE.encode("cp1252"),
        unicodedata.normalize("NFD", INKSCAPE).encode(),
        INKSCAPE.replace("UTF-8", "ISO-8859-1").encode(),
        f"\n\n{INKSCAPE}".replace("\n", "\r\n").encode(),
        re.sub(r"<(/?)(svg|g|rect|path|circle)\b", r"<\1svg:\2", INKSCAPE).encode(),
    ],
    ids=range(8),
)
def test_however_it_is_saved_and_named_it_is_the_same_score(opened, content):
    assert opened(content, "study.txt").root.to_dict() == opened(INKSCAPE).root.to_dict()


def test_a_compressed_file_opens_and_a_converted_one_plays_the_same(opened, tmp_path, cli):
    packed = opened(gzip.compress(INKSCAPE.encode()), "study.svgz")
    assert cli("convert", tmp_path / "study.svgz", "-o", tmp_path / "study.json").status == 0
    assert (
        load_score(tmp_path / "study.json").root.to_dict() == packed.root.to_dict() == opened(INKSCAPE).root.to_dict()
    )


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ("", [10, 20, 30, 40]),
        ('viewBox="5 10 100 100"', [5, 10, 30, 40]),
        ('width="100%" height="100%" viewBox="0,0,100,100"', [10, 20, 30, 40]),
        ('width="2in" viewBox="0 0 96 96"', [20, 40, 60, 80]),
        ('width="150pt" height="75pt" viewBox="0 0 100 100"', [60, 20, 30, 40]),
        ('width="200" height="100" viewBox="0 0 100 100" preserveAspectRatio="none"', [20, 20, 60, 40]),
        ('width="5.08cm" height="12pc" viewBox="0 0 96 96"', [20, 40, 60, 80]),
    ],
)
def test_the_page_and_its_units(opened, attributes, expected):
    assert box(opened(svg('<rect id="r" x="10" y="20" width="30" height="40"/>', attributes)), "r") == expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ('<rect id="r" x="10%" y="50%" width="1in" height="12pt"/>', [100, 120, 96, 16]),
        ('<g transform="scale(2) translate(5)"><rect id="r" width="3" height="4"/></g>', [10, 0, 6, 8]),
        ('<rect id="r" width="30" height="10" transform="rotate(180 50 50)"/>', [70, 90, 30, 10]),
        ('<rect id="r" width="30" height="10" transform="skewX(45)"/>', [0, 0, 40, 10]),
        ('<rect id="r" width="3" height="4" style="transform: translate(7px, 8px) rotate(90deg)"/>', [3, 8, 4, 3]),
        ('<ellipse id="r" rx="30" ry="10" transform="translate(50 50)rotate(90)"/>', [40, 20, 20, 60]),
        ('<path id="r" d="M0 10a10 10 0 0120 0" transform="scale(3 -1)"/>', [0, -10, 60, 10]),
        (
            '<svg x="50" width="20" height="20" viewBox="0 0 2 2"><rect id="r" width="1" height="2"/></svg>',
            [50, 0, 10, 20],
        ),
        (
            '<defs><rect id="o" width="3" height="4"/></defs><use id="r" href="#o" x="5" transform="scale(2)"/>',
            [10, 0, 6, 8],
        ),
    ],
)
def test_transforms_and_lengths(opened, body, expected):
    assert box(opened(svg(body)), "r") == expected


def test_a_round_path_in_a_frame_keeps_its_start_and_direction(opened):
    room = (
        '<g fill="none" stroke="red"><path d="M0 0h80v80H0z"/><path d="M20 40a20 20 0 0 0 40 0a20 20 0 0 0-40 0"/></g>'
    )
    (control,) = timeline_of(opened(svg(room))).controls
    assert [control.curve.at(phase) for phase in (0, 0.25)] == [(-50, 0), pytest.approx((0, 50), abs=0.01)]


def test_an_outermost_group_is_frame_notation_if_it_has_a_line_and_else_a_layer(opened):
    boxed = '<rect width="80" height="80" fill="none" stroke="red"/><path d="M 10 70 L 70 10"/>'
    framed = timeline_of(opened(svg(f'<g id="sweep">{boxed}<path d="M 80 40 h 120"/></g>')))
    assert (spans(framed), len(framed.controls)) == ({"sweep": (0, 2)}, 1)
    layered = timeline_of(opened(svg(f'<g id="violin">{boxed}</g>')))
    assert (spans(layered), layered.parts, layered.controls) == ({"path": (0.1, 0.6)}, ["violin"], [])


def test_text_begins_at_its_anchor_its_flow_region_or_its_path(opened):
    texts = """<defs><path id="p" d="M 300 50 h 200" transform="translate(100)"/></defs>
        <text x="100" y="50" text-anchor="end" font-size="20">ab</text>
        <flowRoot><flowRegion><rect x="200" width="90" height="90"/></flowRegion>
        <flowPara>c</flowPara><flowPara>d</flowPara></flowRoot><text><textPath href="#p">e</textPath></text>"""
    assert [(cue.start_s, cue.name) for cue in timeline_of(opened(svg(texts))).cues] == [
        (0.78, "ab"),
        (2, "c d"),
        (4, "e"),
    ]


def test_a_transform_origin_is_not_passed_over_in_silence(opened, caplog):
    opened(svg('<rect width="9" height="9" transform="scale(2)" transform-origin="0px 0px"/>'))
    assert caplog.messages == []
    opened(svg('<rect width="9" height="9" style="transform: scale(2); transform-origin: 50% 50%"/>'))
    assert "transform-origin is ignored" in caplog.text


def test_css_follows_the_cascade(opened):
    rules = """@import url(other.css); /* .b { display: none } */ @media print { .b { display: none } }
        #i { fill: lime } rect.a { fill: blue } .b { fill: red } .a { fill: white } .c { fill: yellow !important }
        circle { visibility: hidden }"""
    marks = ['id="i" class="a"', 'id="j" class="a b"', 'id="k" class="c b" fill="black"', 'id="l" fill="currentColor"']
    rects = "".join(f'<rect {mark} width="9" height="9"/>' for mark in marks)
    score = opened(svg(f'<style>{rules}</style><g color="cyan" opacity="50%">{rects}<circle id="m" r="5"/></g>'))
    colours = [score[name].attributes["color"] for name in "ijkl"]
    assert (colours, "m" in score) == ([[0, 1, 0, 0.5], [0, 0, 1, 0.5], [1, 1, 0, 0.5], [0, 1, 1, 0.5]], False)


def test_layers_without_a_staff_play_together_and_names_set_the_time(opened):
    dot = '<rect id="{}" x="100" y="100" width="20" height="40"/>'.format
    upward = '<rect data-name="staff up" fill="none" x="50" width="100" height="200"/>'
    layers = {
        'id="one"': dot("a"),
        'data-name="two duration=60"': dot("b"),
        'id="three" data-start="30" data-px-per-s="10"': dot("c") + upward,
    }
    timeline = timeline_of(opened(svg("".join(f"<g {name}>{body}</g>" for name, body in layers.items()))))
    assert (spans(timeline), timeline.parts) == ({"a": (1, 0.2), "b": (6, 1.2), "c": (36, 4)}, ["one", "two", "three"])


@pytest.mark.parametrize("wrapper", ["{}", '<g id="all">{}</g>', '<g transform="translate(3)"><a>{}</a></g>'])
def test_a_line_under_everything_or_a_box_round_it_is_the_staff(opened, wrapper):
    lines = "".join(f'<path d="M 50 {y} h 400" stroke="black"/>' for y in (20, 30, 40))
    boxed = '<rect x="50" y="100" width="400" height="90" fill="none" stroke="black"/>'
    layers = f"""<g id="staff2">{boxed}<circle id="b" cx="160" cy="150" r="10"/></g>
        <g id="staff1">{lines}<circle id="a" cx="160" cy="30" r="10"/></g>"""
    assert spans(timeline_of(opened(svg(wrapper.format(layers))))) == {"a": (1, 0.2), "b": (5, 0.2)}


def test_a_line_that_is_named_or_alone_is_heard(opened):
    named = '<g id="a"><path id="drone" d="M 0 9 h 400"/><circle id="c" cx="10" r="10"/></g>'
    timeline = timeline_of(opened(svg(f'{named}<g id="b"><path id="path7" d="M 50 9 h 100"/></g>')))
    assert spans(timeline) == {"drone": (0, 4), "c": (0, 0.2), "path7": (0.5, 1)}


PIECES = re.split(r'(?<==")([^"]*)(?=")', INKSCAPE)
ODD_VALUES = [
    "",
    "0",
    "-5",
    "1e999",
    "1e-320",
    "nan",
    "50%",
    "none",
    "#solo",
    "#layer2",
    "layer",
    "scale(0)",
    "staff path",
]
ODD_VALUES += ["M0 0z", "M0 0A0 0 0 0 0 0 0", "fill:rgb(1,;stroke:#12", "font-size:1e308em", "a pitch=x start=1 x=2"]


@settings(max_examples=trials(60))
@given(st.dictionaries(st.integers(13, len(PIECES) // 2 - 1), st.sampled_from(ODD_VALUES), max_size=6))
def test_any_attribute_values_are_read_or_refused(tmp_path_factory, changes):
    file = tmp_path_factory.getbasetemp() / "odd.svg"
    file.write_text("".join(changes.get(n // 2, p) if n % 2 else p for n, p in enumerate(PIECES)), encoding="utf-8")
    try:
        told = [finding.message for finding in compiled(load_score(file).root.to_dict()).findings]
    except ScoreError as error:
        told = [str(error)]
    assert not any("failed" in message or "lookups go by" in message for message in told)
