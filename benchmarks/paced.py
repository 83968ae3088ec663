"""Runs whose times the schedule works out, against the release before it had one.

Each run of `simulate` is timed in a process of its own, in processor time, with its set-up left
out. The two versions take turns. The earlier one is taken from this checkout's git history.

Three rows are known to miss their targets: the paced chain, `demo` flat out, and the window with
pauses and a target.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

CHECKOUT = Path(__file__).parents[1]
RELEASE = "41fcaa9"
TURNS = 3
GAIN = 20
"""The target, where the release went one event at a time."""
SLOW_FRAMES, FAST_FRAMES, DEMO_FRAMES = 4_000, 1_000_000, 30_000_000
"""For the release where it is slow; for either version where that was fast; and for `demo`."""
FRAMES = 200_000

PACED = {"rate": 10_000, "delay": "5ms", "memory": "10s"}
TIGHT = {"rate": 1000, "arrivals": "poisson", "memory": "1s", "delay": "1ms", "noise": 0.05}
TWO_STAGES = TIGHT | {"code": "dejmps then dejmps", "qubits": 4}
THREE_STAGES = TIGHT | {"code": "dejmps then dejmps then dejmps", "qubits": 5}
CHAIN = {"code": "dejmps then forney@1e-2", "noise": 0.05}
FAULTY_LINK = {"rate": 3000, "delay": "2ms", "jitter": "1ms", "loss": 0.01}
ONCE_SLOW = (
    ("Two stages, tight memory", TWO_STAGES),
    ("Three stages, tight memory", THREE_STAGES),
    ("Three stages, tight memory that lasts 50 ms", THREE_STAGES | {"memory": "50ms"}),
    ("A chain with `--gate-time` and no rate", CHAIN | {"gate_time": "50us"}),
    ("A chain with a faulty link", CHAIN | FAULTY_LINK),
    ("Paced, with `--record`", PACED | {"record": "run.rec"}),
    ("Paced, with a plug-in that does nothing", PACED | {"decoder": "idle.py:Idle"}),
)
ALREADY_FAST = (("A paced code", PACED), ("A paced chain", PACED | CHAIN))
"""The chain reaches about 0.6 times. It spends 58% of its time in the schedule, which runs twice
for each stretch: to learn the first stage's times, and again with that stage's fates.

Passing the state by reference and inlining the rules did not close the gap. Letting one stretch run
on into the next would not help, since each frame would still be scheduled twice.
"""

GATES = {"gate_noise": 1e-3, "readout": 1e-3}
SMALL_NODE = PACED | GATES | {"delay": "0.5ms", "noise": 0.03, "target": 3e-3}
PROGRAMS = (
    ("A streaming program", "program: stream OUT1 Y1Y2 Y1Z0 MX1 X0X1 MY1 NEXT 1 2 0"),
    ("A restarting program", "expedient"),
)
PROGRAM_COST = 20
"""The target: times as long as `forney`, for each noisy pair."""

IMPATIENT = {"buffer": 8, "demand": 3000, "deadline": "0s"}
SMALL_BUFFER = IMPATIENT | {"buffer": 4, "demand": 200}
BUFFERS = (
    ("A buffer that drops", PACED, IMPATIENT | {"when_full": "drop"}),
    ("A buffer that pauses", PACED, IMPATIENT | {"buffer": 64}),
    (
        "A buffer that ranks its pairs",
        PACED | {"target": 0.02},
        IMPATIENT | {"when_full": "replace", "take": "best"},
    ),
    ("Recurrence, pauses and a target", TIGHT | {"code": "dejmps", "target": 0.06}, SMALL_BUFFER),
    ("A window, pauses and a target", PACED | {"target": 0.02}, IMPATIENT | {"buffer": 64}),
)
"""The last takes about 9 times as long, and spends three quarters of that in the decoder.

Pauses give the pairs different waits, and so different priors, and the decoder can then reuse none
of its steps. Random arrivals do the same with no buffer, and against that run the ratio is 1.2.
Of stretches from 128 to 8,192 frames, the best saved under a third of the worst's time.
"""
BUFFER_COST = 3
"""The target: times as long as the same run with no buffer and no demand, for each frame."""

_IDLE = """
import numpy as np

class Idle:
    def __init__(self, problem):
        self.width = problem.width

    def feed(self, syndromes):
        return np.zeros((len(syndromes), self.width), np.uint8)

    def finish(self):
        return np.zeros((0, self.width), np.uint8)
"""
_TIMER = """
import json, pathlib, resource, sys, time, ebitflow
flags, frames = json.loads(sys.argv[1])
FEW = 500

def seconds(frames):
    pathlib.Path("run.rec").unlink(missing_ok=True)
    began = time.process_time()
    pairs = ebitflow.simulate(**flags, frames=frames)["noisy_pairs"]
    return time.process_time() - began, pairs

seconds(FEW)  # loads the kernels
(set_up, _), (whole, pairs) = seconds(FEW), seconds(frames)
each = (whole - set_up) / (frames - FEW)
print(each, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, pairs / frames)
"""


def python(version, *arguments):
    """What Python prints, with the ebitflow that is in the folder `version`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "idle.py").write_text(_IDLE)
        environment = os.environ | {"PYTHONPATH": str(version)}
        command = [sys.executable, "-P", *arguments]
        return subprocess.check_output(command, env=environment, cwd=folder)


class Timing(NamedTuple):
    seconds_a_frame: float
    most_memory: float
    pairs_a_frame: float

    @property
    def seconds_a_pair(self):
        return self.seconds_a_frame / self.pairs_a_frame


def timed(version, flags, frames):
    printed = python(version, "-c", _TIMER, json.dumps([flags, frames]))
    return Timing(*map(float, printed.split()))


def demo_seconds(version):
    """For each frame of a flat-out `demo`, by the wall clock.

    It reaches about 0.87 times the release. The source now keeps times for each frame, where it
    kept them for each batch, and writing, copying and reading those takes a quarter of its work.
    Shifting them by one number in `Stage.restamp`, and sparing numba its search for argument
    types, gained little. Keeping them as runs of equal times has not been tried.
    """
    printed = python(version, "-m", "ebitflow", "demo", "--frames", str(DEMO_FRAMES), "--json")
    return json.loads(printed)["seconds"] / DEMO_FRAMES


def compared(what, turns, target):
    """A row, from each turn's seconds a frame in the release and now."""
    gain = median(then / now for then, now in turns)
    then, now = (median(seconds) * 1e6 for seconds in zip(*turns, strict=True))
    figure = f"{gain:.3g} times: {now:.3g} µs a frame against {then:.3g}"
    return what, RELEASE, figure, f"{target} times" if target > 1 else "No slower", gain >= target


def against_the_release(release):
    for cases, frames_then, frames_now, target in (
        (ONCE_SLOW, SLOW_FRAMES, FRAMES, GAIN),
        (ALREADY_FAST, FAST_FRAMES, FAST_FRAMES, 1),
    ):
        for what, flags in cases:
            versions = (release, frames_then), (CHECKOUT, frames_now)
            turns = [
                [timed(version, flags, frames).seconds_a_frame for version, frames in versions]
                for _ in range(TURNS)
            ]
            yield compared(what, turns, target)
    turns = [(demo_seconds(release), demo_seconds(CHECKOUT)) for _ in range(TURNS)]
    yield compared("`demo` flat out", turns, target=1)


def ten_times(what, flags, frames):
    short, small, _ = timed(CHECKOUT, flags, frames)
    long, large, _ = timed(CHECKOUT, flags, 10 * frames)
    figure = f"{long / short:.2f} times the time a frame, {large / small:.2f} times the memory"
    met = max(long / short, large / small) <= 1.2
    return f"Ten times the stream: {what}", f"{frames:,} frames", figure, "1.2 times at most", met


def against_a_code(what, code):
    """A program on three qubits."""
    cases = SMALL_NODE | {"code": code, "qubits": 3}, SMALL_NODE | {"code": "forney"}
    turns = [[timed(CHECKOUT, x, FRAMES).seconds_a_pair for x in cases] for _ in range(TURNS)]
    cost = median(program / forney for program, forney in turns)
    program, forney = (median(seconds) * 1e6 for seconds in zip(*turns, strict=True))
    figure = f"{cost:.3g} times as long: {program:.3g} µs a noisy pair against {forney:.3g}"
    return what, "`forney`", figure, f"{PROGRAM_COST} times at most", cost <= PROGRAM_COST


def against_no_buffer(what, flags, buffer):
    cases = flags | buffer, flags
    turns = [[timed(CHECKOUT, x, FRAMES).seconds_a_frame for x in cases] for _ in range(TURNS)]
    cost = median(buffered / plain for buffered, plain in turns)
    buffered, plain = (median(seconds) * 1e6 for seconds in zip(*turns, strict=True))
    figure = f"{cost:.3g} times as long: {buffered:.3g} µs a frame against {plain:.3g}"
    return what, "No buffer", figure, f"{BUFFER_COST} times at most", cost <= BUFFER_COST


def rows():
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        yield from against_the_release(release)
    yield ten_times("three stages, tight memory", THREE_STAGES, FRAMES)
    yield ten_times("a paced code", PACED, FAST_FRAMES)
    for what, code in PROGRAMS:
        yield against_a_code(what, code)
    for what, flags, buffer in BUFFERS:
        yield against_no_buffer(what, flags, buffer)
