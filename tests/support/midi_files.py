"""Builds Standard MIDI Files byte by byte, without the reader's own code, and loads them."""

from scorehub import SourceFile, Timeline
from scorehub._plugins.load_score import read_score
from scorehub._util.files import give_import_options
from support import PLUGINS, compiled

END = b"\0\xff\x2f\0"


def quantity(value):
    groups = [value >> shift & 127 for shift in (21, 14, 7) if value >> shift]
    return bytes([*(group | 128 for group in groups), value & 127])


def track(*events):
    """Each event is (tick, bytes...). At the default division and tempo, a tick is a millisecond."""
    body, previous = b"", 0
    for tick, *data in sorted(events, key=lambda event: event[0]):
        body, previous = body + quantity(tick - previous) + bytes(data), tick
    return chunk(body + END)


def chunk(body):
    return b"MTrk" + len(body).to_bytes(4) + body


def smf(*tracks, kind=1, division=500):
    return b"MThd\0\0\0\6" + kind.to_bytes(2) + len(tracks).to_bytes(2) + division.to_bytes(2) + b"".join(tracks)


def key(number, start, end, channel=0):
    return (start, 0x90 | channel, number, 127), (end, 0x80 | channel, number, 0)


def cc(tick, number, value, channel=0):
    return tick, 0xB0 | channel, number, value


def rpn(number, value, channel=0):
    return cc(0, 101, 0, channel), cc(0, 100, number, channel), cc(0, 6, value, channel)


def wheel(tick, fraction, channel=0):
    value = min(round(8192 * (1 + fraction)), 16383)
    return tick, 0xE0 | channel, value & 127, value >> 7


def meta(tick, kind, data):
    return tick, 0xFF, kind, len(data), *data


def sysex(tick, text):
    """The message is given in hexadecimal, without its F0 and F7."""
    data = bytes.fromhex(text) + b"\xf7"
    return tick, 0xF0, *quantity(len(data)), *data


def tempo(tick, bpm):
    return meta(tick, 0x51, (60_000_000 // bpm).to_bytes(3))


class Imported:
    def __init__(self, path, **options):
        source = SourceFile(path)
        give_import_options(source, options)
        self.path, self.score = path, read_score(source, PLUGINS)
        compiler = compiled(self.score.root.to_dict())
        assert compiler.findings == []
        self.timeline = Timeline(compiler.signals)
        self.warnings = "\n".join(map(str, source.findings))
        self.notes = [(each.start_s, round(each.end_s, 6), each.pitch) for each in self.timeline.notes]
        self.controls = {control.name: control for control in self.timeline.controls}


def loader(tmp_path):
    def load(data, name="in.mid", **options):
        (tmp_path / name).write_bytes(data)
        return Imported(tmp_path / name, **options)

    return load


def pitch_at(played, time_s):
    return played.pitch + (played.curves["bend"].at(played.phase_at(time_s))[0] if "bend" in played.curves else 0)
