"""One track of even notes, from scorehub and from the players that it is compared with."""

import os
import subprocess
import sys
from contextlib import contextmanager

from scorehub import Score
from timed.receivers import Datagrams, errors_ms

RATE_HZ, ADDRESS = 125, "/a/note"
SCOREHUB = [sys.executable, "-m", "scorehub"]

SLEEPING_LOOP = """
import socket, time
sender, start_s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), time.monotonic() + 0.1
for n in range({count}):
    time.sleep(max(start_s + n / {rate_hz} - time.monotonic(), 0))
    sender.sendto(b"/a/note\\0", ("127.0.0.1", PORT))
"""
# A beat is 60 events, so that each falls on one of isobar's 480 ticks.
ISOBAR = """
import isobar
timeline = isobar.Timeline({rate_hz}, output_device=isobar.OSCOutputDevice("127.0.0.1", PORT))
timeline.schedule(dict(osc_address="/a/note", osc_params=[60.0, 0.8, 0.004], duration=1 / 60))
timeline.run()
"""
PD_PATCH = """#N canvas 0 0 400 300 10;
#X obj 0 0 receive port;
#X msg 0 30 connect 127.0.0.1 \\$1;
#X obj 99 30 delay 200;
#X obj 99 60 metro {period_ms};
#X msg 99 90 60 0.8 0.004;
#X obj 99 120 oscformat a note;
#X obj 0 150 netsend -u -b;
#X obj 99 0 trigger bang;
#X connect 0 0 1 0;
#X connect 0 0 7 0;
#X connect 7 0 2 0;
#X connect 1 0 6 0;
#X connect 2 0 3 0;
#X connect 3 0 4 0;
#X connect 4 0 5 0;
#X connect 5 0 6 0;
"""


def stave(name, contents, kind="PartStave"):
    return {"id": name, "class": kind, "contents": contents}


def notes(count, rate_hz, duration_s, from_s=0.0):
    return [
        {"class": "BasicSymbol", "time": from_s + n / rate_hz, "duration": duration_s, "pitch": 48 + n % 37}
        for n in range(count)
    ]


def pulse(count, from_s=0.0):
    return stave("a", notes(count, RATE_HZ, 0.004, from_s))


def save(path, *staves):
    Score({"id": "Score", "class": "RootSymbol", "contents": list(staves)}).save(path)
    return path


def play_command(folder, count):
    return [*SCOREHUB, "play", save(folder / "pulse.json", pulse(count)), "--to", "osc://127.0.0.1:PORT"]


def baseline_commands(folder, count):
    (patch := folder / "pulse.pd").write_text(PD_PATCH.format(period_ms=1000 / RATE_HZ))
    return {
        "sleeping loop": [sys.executable, "-c", SLEEPING_LOOP.format(count=count, rate_hz=RATE_HZ)],
        "isobar": [sys.executable, "-c", ISOBAR.format(rate_hz=RATE_HZ)],
        "Pd": ["pd", "-nogui", "-nosound", "-nomidi", "-noprefs", "-nrt", "-open", patch, "-send", "port PORT"],
    }


@contextmanager
def running(command, environment, port=0, **streams):
    """PORT in the command stands for `port`."""
    words = [str(word).replace("PORT", str(port)) for word in command]
    streams = {"stdin": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | streams
    with subprocess.Popen(words, env=os.environ | environment, text=True, **streams) as process:
        try:
            yield process
        finally:
            process.terminate()


def onset_errors_ms(command, environment, count):
    with Datagrams() as receiver, running(command, environment, receiver.port) as sender:
        receiver.wait_for(ADDRESS, count, sender)
    return errors_ms(receiver.stamps_ns(ADDRESS)[:count], RATE_HZ)
