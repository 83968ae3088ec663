"""The three processes together: throughput, added latency, start-up, memory, and virtual time."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from statistics import median
from time import perf_counter, sleep

import ebitflow
from benchmarks.decoders import Case
from ebitflow.bob.decoders.viterbi import ViterbiDecoder

TURNS = 5
EBITFLOW = str(Path(sys.executable).with_name("ebitflow"))
SHORTEST = (EBITFLOW, "demo", "--frames", "13", "--json")
ECHO = """
import socket, sys
link = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
while data := link.recv(64):
    link.send(data)
"""


def turns(*measures):
    """The measures take turns. Returns each one's median, then the first's median ratios."""
    columns = list(zip(*([measure() for measure in measures] for _ in range(TURNS)), strict=True))
    ratios = [median(map(float.__truediv__, columns[0], other)) for other in columns[1:]]
    return *map(median, columns), *ratios


def seconds(*command, **environment):
    start = perf_counter()
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, **environment})
    return perf_counter() - start


def round_trip():
    """Microseconds, between two processes that do nothing else."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        echo = subprocess.Popen([sys.executable, "-c", ECHO, str(server.getsockname()[1])])
        with echo, server.accept()[0] as link:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            times = []
            for _ in range(20_000):
                start = perf_counter()
                link.send(bytes(48))
                link.recv(64)
                times.append(perf_counter() - start)
    return 1e6 * median(times)


def added_latency():
    """Microseconds from the emission of the frame that prompts a release to its scoring."""
    waits = ebitflow.demo(batch=1, rate=3000, frames=3000)["waits_ms"]
    return 1000 * (waits["link"]["p50"] + waits["decoder"]["p50"])


def peak_memory(frames):
    """Megabytes in the largest of the demo's processes, and its seconds of streaming."""
    command, peak = [EBITFLOW, "demo", "--frames", str(frames), "--json", "--log", "off"], 0
    with subprocess.Popen(command, stdout=subprocess.PIPE) as demo:
        while demo.poll() is None:
            with suppress(OSError, IndexError):
                for pid in Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split():
                    status = Path(f"/proc/{pid}/status").read_text()
                    peak = max(peak, int(status.split("VmHWM:")[1].split()[0]) / 1024)
            sleep(0.05)
        return peak, json.load(demo.stdout)["seconds"]


def throughput():
    from benchmarks import purification  # only this needs SeQUeNCe

    case = Case("third-d5", 0.01, 10_000_000)
    ours, theirs, alone, against_theirs, against_alone = turns(
        lambda: ebitflow.demo(frames=40_000_000)["pairs_per_second"],
        purification.pairs_a_second,
        lambda: case.code.n * case.decode(ViterbiDecoder)[0],
    )
    what, rate = "`demo` flat out", f"{ours / 1e6:.1f} M"
    yield what, "", f"{rate} noisy pairs/s", "500,000 or more", ours >= 5e5
    figure = f"{rate} against {theirs:,.0f}: {against_theirs:,.0f} times"
    yield what, "SeQUeNCe's BBPSSW", figure, "200 times or more", against_theirs >= 200
    figure = f"{rate} against {alone / 1e6:.1f} M: {against_alone:.2f} times"
    yield what, "Our decoder alone", figure, "0.5 times or more", against_alone >= 0.5

    (small, short), (large, long) = peak_memory(20_000_000), peak_memory(200_000_000)
    figure, met = f"{large:.0f} MB against {small:.0f} MB", large < min(300, 1.1 * small)
    against = "A tenth of the stream"
    yield "Largest process, 200 M frames", against, figure, "under 300 MB, and within 10%", met
    yield "Its time", against, f"{long / short:.1f} times", "12 times at most", long < 12 * short


def noisy_gates():
    def speed(**flags):
        return ebitflow.demo(frames=20_000_000, decoder="viterbi", **flags)["pairs_per_second"]

    noisy, perfect, ratio = turns(lambda: speed(gate_noise=1e-3), speed)
    what = "`demo --gate-noise 1e-3 --decoder viterbi` flat out"
    figure = f"{noisy / 1e6:.1f} M against {perfect / 1e6:.1f} M: {ratio:.2f} times"
    yield what, "Perfect gates", figure, "0.5 times or more", ratio >= 0.5


def latency():
    ours, raw, ratio = turns(added_latency, round_trip)
    what, figure = (
        "Added latency, `--batch 1`",
        f"{ours:.0f} against {raw:.1f} µs: {ratio:.1f} times",
    )
    yield what, "A raw round trip", figure, "20 times at most", ratio <= 20

    flags = {"rate": 3000, "frames": 4000, "delay": "20ms", "seed": 1}
    real, virtual = (run(**flags) for run in (ebitflow.demo, ebitflow.simulate))
    assert real["digest"] == virtual["digest"]
    a, b = real["latency_ms"]["p50"], virtual["latency_ms"]["p50"]
    what, figure = "Median latency of `demo`, 20 ms link", f"{a:.1f} against {b:.1f} ms"
    yield what, "`simulate`", figure, "within 15%", abs(a / b - 1) <= 0.15


def start_up():
    for what, command, module, target in (
        ("First ebit: a whole `demo` of one", SHORTEST, "numba", 5),
        ("`--help`", (EBITFLOW, "--help"), "numpy", 3),
        ("`code list`", (EBITFLOW, "code", "list"), "numpy", 3),
    ):
        ours, theirs, ratio = turns(
            lambda command=command: seconds(*command),
            lambda module=module: seconds(sys.executable, "-c", f"import {module}"),
        )
        figure = f"{ours:.2f} against {theirs:.2f} s: {ratio:.1f} times"
        yield what, f"`import {module}`", figure, f"{target} times at most", ratio <= target
    with tempfile.TemporaryDirectory() as empty:
        first = seconds(*SHORTEST, NUMBA_CACHE_DIR=empty)
    yield "The very first `demo`, which compiles", "", f"{first:.1f} s", "under 30 s", first < 30


def rows():
    seconds(*SHORTEST)  # fills the cache of compiled kernels
    yield from throughput()
    yield from noisy_gates()
    yield from latency()
    yield from start_up()
