"""What `check` says about lights. It opens nothing."""

import re

import pytest

from support import ROOT, curve, note, write_show

RIG = """[outputs.lights]
type = "artnet"
fixtures.wash = { address = 1, channels = ["dimmer", "red", "green", "blue"] }
fixtures.spot = { address = 5, channels = ["pan", "pan_fine", "tilt"] }
"""


def level(name, value=1, **attributes):
    return curve(name, [[0, value]], duration=1, **attributes)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fixtures.par = { address = 4 }", 'Channel 4 is used twice: "wash" has 1 to 4'),
        ("fixtures.par = { address = 513 }", "less than or equal to 512"),
        ('fixtures.par = { address = 511, channels = ["r", "g", "b"] }', "511 to 513, beyond 512"),
        ('fixtures.par = { address = 20, channels = ["red", "R"] }', '"red" is there twice'),
        ('fixtures.par = { address = 20, channels = ["zoom_fine"] }', 'fine half of "zoom", which is missing'),
        ("fixtures.par = { adress = 20 }", 'Did you mean "address"?'),
        ("fixtures.Wash = { address = 20 }", 'the same name as "wash"'),
        ("fixtures.7 = { address = 20 }", "could not reach this name"),
        ("fixed = { wsh.red = 1 }", 'no fixture "wsh". Did you mean "wash"?'),
        ('fixed = { "wash.gren" = 1 }', 'no channel "gren". Did you mean "green"?'),
        ("fixed = { 513 = 1 }", "no channel 513"),
        ("fixed = { 2 = 1, wash.red = 2 }", "Channel 2 (wash.red) is used twice"),
        ("fixed = { 20 = 256 }", "from 0 to 255"),
        ("fixed = { 20 = 1.0 }", "whole DMX value"),
        ("fixed = { 20 = true }", "whole DMX value"),
        ("fixed = { 20 = [] }", "takes one value, not 0"),
        ("fixed = { spot.pan_fine = 3 }", 'Use "spot.pan"'),
        ('at_stop = { wash = "101%" }', '"0%" to "100%"'),
        ('at_stop = "black"', 'Write "blackout", "hold"'),
        ("rate_hz = 100", "less than or equal to 44"),
        ("universe = 32768", "less than or equal to 32767"),
        ('host = "10.0.0.5:6454"', "The port has a key of its own"),
        ('host = "10.0.0"', "four numbers"),
        ('host = "239.255.0.1"', "multicast group"),
        ('interface = "eth0"', "four numbers"),
    ],
)
def test_a_fault_in_the_show_file_is_named_with_its_line(tmp_path, cli, line, words):
    result = cli("check", write_show(tmp_path, RIG + line, level("20")))
    assert result.status == 1
    assert "show.toml, line 7:" in result.err
    assert words in result.err


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("artnet://255.255.255.255", "Add broadcast = true"),
        ("artnet:?broadcast=true", "broadcast address"),
        ("sacn://255.255.255.255", "never broadcast"),
        ("sacn://127.0.0.1?multicast=true", 'needs no "host"'),
        ("sacn://127.0.0.1/0", "greater than or equal to 1"),
        ("sacn:?source_name=" + "ü" * 32, "63 bytes"),
        ("sacn://127.0.0.1:x", "sacn://HOST/UNIVERSE"),
    ],
)
def test_a_doubtful_destination_is_refused(tmp_path, cli, url, words):
    result = cli("check", write_show(tmp_path, "", level("20")), "--to", url)
    assert result.status != 0
    assert words in result.err


@pytest.mark.parametrize(
    ("symbol", "words"),
    [
        (level("513"), "no channel 513"),
        (level("0"), "Count from 1"),
        (level("6"), 'fine half of a 16-bit channel. Use "spot.pan"'),
        (level("wahs.red"), 'Did you mean "wash"?'),
        (level("tilt"), 'Use a name such as "spot.tilt"'),
        (level("wash.bleu"), 'Did you mean "blue"?'),
        (level("wash", [1, 1]), "it takes 1 (dimmer) or 3 (red, green, blue)"),
        (level("spot"), "Name one of its channels: pan, tilt"),
        (level("20", [1, 1]), "takes one value, not 2"),
        (level("20", 255), "is limited to 0 to 1"),
        (level("spot", [0.5, -0.1]), "runs from -0.1 to 0.5"),
        (level("1"), 'channel 1 (wash.dimmer) is used twice, by "a/wash.dimmer" and "a/1"'),
    ],
)
def test_a_fault_in_the_score_is_named_with_its_symbol_and_time(tmp_path, cli, symbol, words):
    result = cli("check", write_show(tmp_path, RIG, level("wash.dimmer"), symbol | {"id": "bad", "time": 2}))
    assert result.status == 1
    (line,) = (line for line in (result.out + result.err).splitlines() if 'symbol "bad" at 2.000 s' in line)
    assert words in line


@pytest.mark.parametrize(
    ("line", "symbol", "words"),
    [
        ("", level("wash.red"), '"wash" stays dark, because its dimmer is at 0'),
        ("", level("wash"), '"wash" stays dark, because it has no colour'),
        ("at_stop = { wash.red = 255 }", level("20"), '"wash" stays dark at stop'),
        ("fixed = { 20 = 3 }", level("20"), 'channel 20 is in "fixed"'),
        ('host = "10.77.0.255"', level("20"), "looks like a broadcast address"),
    ],
)
def test_likely_slips_are_warned_of(tmp_path, cli, line, symbol, words):
    result = cli("check", write_show(tmp_path, RIG + line, symbol))
    assert result.status == 0
    assert words in result.out + result.err


def test_lights_that_get_only_notes_are_not_ready(tmp_path, cli):
    result = cli("check", write_show(tmp_path, RIG, note()))
    assert result.status == 1
    assert "Lights follow only controls" in result.out


@pytest.mark.parametrize(
    ("first", "second", "claim"),
    [
        ("artnet://10.0.0.5", "artnet://010.000.000.005:6454/0", "Art-Net universe 0 on 10.0.0.5"),
        ("sacn:", "sacn://localhost/1", "sACN universe 1 on 127.0.0.1"),
        ("sacn:?multicast=true", "sacn:?multicast=true&priority=9", "sACN universe 1 on 239.255.0.1"),
        ("enttec:COM3", "enttec:COM3", 'the port "COM3"'),
        ("artnet://10.0.0.5/0", "artnet://10.0.0.5/1", None),
        ("artnet://10.0.0.5/1", "sacn://10.0.0.5/1", None),
        ("sacn:?multicast=true&interface=10.0.0.2", "sacn:?multicast=true&interface=10.1.0.2", None),
    ],
)
def test_two_outputs_cannot_share_a_universe(tmp_path, cli, first, second, claim):
    result = cli("check", write_show(tmp_path, "", level("1")), "--to", first, "--to", second)
    assert result.status == (1 if claim else 0)
    assert claim is None or f"{claim} is used by output" in result.out + result.err


def test_a_serial_link_that_is_too_slow_is_named(tmp_path, cli):
    show = write_show(tmp_path, '[outputs.lights]\ntype = "enttec"\nport = "COM3"', level("512"))
    assert cli("check", show).status == 0
    result = cli("check", show, "--set", "outputs.lights.baud=115200")
    assert result.status == 1
    assert "lower rate_hz to 20" in result.out + result.err


def test_the_manuals_examples_pass_check_with_no_findings(tmp_path, cli):
    page = (ROOT / "docs/guides/lights.md").read_text("utf-8")
    (score,) = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    (tmp_path / "lights.json").write_text(score)
    first, second = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    for text in (first, second):
        (tmp_path / "show.toml").write_text(text)
        result = cli("check", tmp_path)
        assert result.status == 0, result.out + result.err
        assert "warning:" not in result.out + result.err
