"""The editor at work on 100,000 symbols, driven through its page's socket, while the pulse plays."""

import json
import subprocess
from contextlib import contextmanager
from itertools import count as counting

from websockets.sync.client import connect

from timed.pulse import ADDRESS, RATE_HZ, SCOREHUB, play_command, pulse, running, save, stave
from timed.receivers import PATIENCE_S, Datagrams, errors_ms

SYMBOLS, STAVES, NOTES_PER_S, BULK = 100_000, 4, 16, 500
# The pulse is the first stave, and the edits are of the notes that are played beside it.
BESIDE = 64


def write_score(folder, count):
    def notes(first):
        numbers = range(first, SYMBOLS - count, STAVES)
        return [
            {"id": f"n{n}", "class": "BasicSymbol", "time": n / NOTES_PER_S + 0.002, "duration": 0.2} for n in numbers
        ]

    return save(folder / "large.json", pulse(count), *(stave(f"part{n}", notes(n)) for n in range(STAVES)))


@contextmanager
def page_of(score, port, environment):
    """Starts the editor, and gives a function that makes a request and waits for its reply."""
    for copy in score.parent.glob("*.unsaved*"):
        copy.unlink()
    command, numbers = [*SCOREHUB, "edit", score, "--no-browser", "--to", "osc://127.0.0.1:PORT"], counting()
    with running(command, environment, port, stdout=subprocess.PIPE) as editor:
        url = editor.stdout.readline().strip().replace("http", "ws", 1).replace("/?", "/socket?")
        with connect(url, proxy=None, max_size=None, max_queue=None) as channel:

            def ask(kind, **fields):
                channel.send(json.dumps({"type": kind, "data": fields, "number": (number := next(numbers))}))
                while not (text := channel.recv(PATIENCE_S)).startswith(f'{{"reply":{number},'):
                    pass
                if "error" in json.loads(text):
                    raise SystemExit(f"the editor refused {kind}: {text}")

            yield ask, editor


def edit(ask, step):
    """Scroll, change a note that is about to sound, change many, and undo that."""
    ask("look", box=[step % 50 * 700, 0, 1440, 900])
    for ids in ([f"n{step % BESIDE}"], [f"n{n}" for n in range(BULK)]):
        ask("select", ids=ids)
        ask("change", name="pitch", value=40 + step % 19 + (len(ids) > 1))
    ask("step", back=True)


def within(score, count, environment):
    """The editor itself plays, with the stage view open, and is edited without a pause."""
    with Datagrams() as receiver, page_of(score, receiver.port, environment) as (ask, editor):
        ask("stage.watch", on=True)
        ask("stage.play")
        receiver.wait_for(ADDRESS, 1, editor)
        for step in range(1000):
            edit(ask, step)
            if receiver.count(ADDRESS) >= count:
                break
        receiver.wait_for(ADDRESS, count, editor)
    return errors_ms(receiver.stamps_ns(ADDRESS), RATE_HZ)


def beside(score, count, environment):
    """`play` performs, and from its first note an editor starts, opens the score and is edited."""
    command = play_command(score.parent, count)
    with Datagrams() as receiver, Datagrams() as unused, running(command, environment, receiver.port) as player:
        receiver.wait_for(ADDRESS, 1, player)
        with page_of(score, unused.port, environment) as (ask, _):
            for step in counting():
                if player.poll() is not None:
                    break
                edit(ask, step)
        receiver.wait_for(ADDRESS, count, player)
    return errors_ms(receiver.stamps_ns(ADDRESS), RATE_HZ)
