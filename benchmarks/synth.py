"""The synth with 128 voices: a render beside FluidSynth's, and a minute on JACK in blocks of 256 at 48 kHz.

Both get the same notes, 128 held at all times and 64 new ones a second, on 128 voices with no effects. FluidSynth plays
an organ, which sustains. Needs `make rigs`. Run it on an idle machine.
"""

import argparse
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mido
import numpy as np
import soundfile

from scorehub import Score

VOICES, PARTS, NOTE_S, RATE_HZ, BLOCK_FRAMES = 128, 8, 2, 48_000, 256
TARGET_RATIO = 0.5
SOUNDFONT, ORGAN = "/usr/share/sounds/sf2/TimGM6mb.sf2", 19
WAVES = ("soft", "sine", "triangle", "saw", "square", "reed", "glass", "soft")
SCOREHUB = [sys.executable, "-m", "scorehub"]


def write_music(folder: Path, length_s: int) -> None:
    """A show and a MIDI file. No part has one pitch twice at once, which MIDI could not hold."""
    pitches = random.Random(1).sample(range(40, 88), 48)
    notes = [
        (n % PARTS, n * NOTE_S / VOICES, pitches[(n // PARTS + 5 * (n % PARTS)) % len(pitches)])
        for n in range((length_s - NOTE_S) * VOICES // NOTE_S)
    ]
    staves = [{"id": f"p{part}", "class": "PartStave", "contents": []} for part in range(PARTS)]
    events = [(0.0, mido.Message("program_change", channel=part, program=ORGAN)) for part in range(PARTS)]
    for part, time_s, pitch in notes:
        note = {"class": "BasicSymbol", "time": time_s, "duration": NOTE_S, "pitch": pitch, "amp": 0.2}
        staves[part]["contents"].append(note)
        events.append((time_s, mido.Message("note_on", channel=part, note=pitch)))
        events.append((time_s + NOTE_S, mido.Message("note_off", channel=part, note=pitch)))
    Score({"id": "all", "class": "Group", "contents": staves}).save(folder / "score.json")
    waves = "".join(f'parts.p{part}.wave = "{wave}"\n' for part, wave in enumerate(WAVES))
    output = f'type = "synth"\ndevice = "system"\nvoices = {VOICES}\nblock_frames = {BLOCK_FRAMES}\n{waves}'
    (folder / "show.toml").write_text(f'version = 1\nscore = "score.json"\n[outputs.synth]\n{output}')
    track, last_s = mido.MidiTrack(), 0.0
    for time_s, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=round((time_s - last_s) * 1024)))
        last_s = time_s
    mido.MidiFile(ticks_per_beat=512, tracks=[track]).save(folder / "score.mid")


def children_cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def timed_render(command: list, wav: Path, length_s: int) -> tuple[float, float]:
    """Seconds on the clock and of CPU, for the whole command."""
    start_s, cpu_s = time.perf_counter(), children_cpu_s()
    subprocess.run(command, check=True, capture_output=True)
    result = time.perf_counter() - start_s, children_cpu_s() - cpu_s
    late = soundfile.read(wav, frames=RATE_HZ, start=(length_s - NOTE_S) * RATE_HZ)[0]
    assert np.abs(late).max() > 0.05, f"{command[0]} has fallen silent"
    return result


def offline(folder: Path, length_s: int, rounds: int) -> None:
    wav = folder / "out.wav"
    fluid = ["fluidsynth", "-niq", "-R0", "-C0", f"-r{RATE_HZ}", f"-z{BLOCK_FRAMES}", "-Os24", "-F", wav]
    commands = {
        "scorehub": [*SCOREHUB, "render", folder, "-o", wav],
        "FluidSynth": [*fluid, "-o", f"synth.polyphony={VOICES}", SOUNDFONT, folder / "score.mid"],
    }
    times_s = [[timed_render(command, wav, length_s) for command in commands.values()] for _ in range(rounds)]
    ours, theirs = medians = np.median(times_s, axis=0)
    for name, (clock_s, cpu_s) in zip(commands, medians, strict=True):
        print(f"{name} renders {length_s} s in {clock_s:.2f} s ({cpu_s:.2f} s of CPU)")
    by_clock, by_cpu = theirs / ours
    print(f"speed beside FluidSynth: {by_clock:.2f} ({by_cpu:.2f} by CPU time; target {TARGET_RATIO})")


def live(folder: Path, *, realtime: bool) -> None:
    name = f"scorehub-bench-{os.getpid()}"
    environment = os.environ | {"JACK_DEFAULT_SERVER": name, "JACK_NO_START_SERVER": "1"}
    environment |= {"JACK_NO_AUDIO_RESERVATION": "1", "SCOREHUB_REALTIME": str(int(realtime))}
    driver = ["-d", "dummy", "-r", str(RATE_HZ), "-p", str(BLOCK_FRAMES)]
    with (folder / "jack.log").open("w") as log:
        command = ["jackd", "-n", name, "-R" if realtime else "-r", *driver]
        server = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
    try:
        subprocess.run(["jack_wait", "-w", "-t", "20"], env=environment, check=True, capture_output=True)
        start_s, cpu_s = time.perf_counter(), children_cpu_s()
        played = subprocess.run([*SCOREHUB, "play", folder], env=environment, capture_output=True, text=True)
        share = (children_cpu_s() - cpu_s) / (time.perf_counter() - start_s)
    finally:
        server.terminate()
        server.wait(20)
    if played.returncode:
        sys.exit(played.stderr)
    lines = (folder / "jack.log").read_text()
    refused = " (refused)" if "Cannot use real-time" in lines else ""
    print(
        f"JACK, {'real-time' if realtime else 'ordinary'} priority{refused}: "
        f"the synth was unfinished in {lines.count('was not finished')} periods (target 0), "
        f"JACK's own timer was late for {lines.count('JackTimedDriver::Process XRun')}; {share:.0%} of a core"
    )
    for line in played.stderr.splitlines():
        if "broke up" in line:
            print(f"  {line}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="five seconds of music; start-up then dominates")
    parser.add_argument("--only", choices=("offline", "live"))
    arguments = parser.parse_args()
    length_s, rounds = (5, 1) if arguments.quick else (60 + 2 * NOTE_S, 5)
    with tempfile.TemporaryDirectory() as folder:
        write_music(Path(folder), length_s)
        if arguments.only != "live":
            offline(Path(folder), length_s, rounds)
        if arguments.only != "offline":
            live(Path(folder), realtime=True)
            live(Path(folder), realtime=False)


if __name__ == "__main__":
    main()
