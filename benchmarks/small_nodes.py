"""`plan --qubits` against the circuits of Krastanov, Albert and Jiang (2019), confirmed by runs.

Each plan's own command is run with a seed that it never saw: on the simulator, and more briefly on
the stim device, which counts the pairs, the bad ones and the qubits itself.
"""

import json
import re
import subprocess
import sys
from itertools import pairwise
from math import sqrt
from pathlib import Path
from time import process_time
from typing import NamedTuple

import ebitflow

DEVICE = f"{Path(__file__).parents[1] / 'examples' / 'stim_device.py'}:StimDevice"
GOOD_GATES = {"gate_noise": "1e-3", "readout": "1e-3"}
POOR_GATES = {"gate_noise": "p2=0.99", "readout": "0.01"}
SIMULATED_PAIRS, DEVICE_PAIRS = 2_000_000, 100_000
MOST_SECONDS = 60
MEMORIES = (*range(2, 11), 12, 16, 24, 35, 50)


class Node(NamedTuple):
    """`published` is the best yield of their 61 circuits there, and `least` the one to reach."""

    noise: str
    gates: dict[str, str]
    target: float
    qubits: int
    published: float
    least: float


NODES = (
    Node("1%", GOOD_GATES, 1e-3, 3, 0.240, 0.29),
    Node("1%", GOOD_GATES, 1e-3, 4, 0.240, 0.46),
    Node("3%", GOOD_GATES, 2e-3, 3, 0.224, 0.245),
    Node("3%", GOOD_GATES, 1e-3, 4, 0.171, 0.26),
    Node("3%", GOOD_GATES, 1e-3, 5, 0.171, 0.28),
    Node("10%", GOOD_GATES, 1e-3, 3, 0.023, 0.040),
    Node("10%", GOOD_GATES, 1e-3, 4, 0.054, 0.065),
    Node("10%", GOOD_GATES, 1e-3, 5, 0.054, 0.080),
    Node("10%", POOR_GATES, 1e-2, 4, 0.080, 0.092),
)


def planned(node):
    """The best chain, or None, and the seconds that the plan took."""
    start = process_time()
    plan = ebitflow.plan(noise=node.noise, target=node.target, qubits=node.qubits, **node.gates)
    return plan["best"], process_time() - start


def run(best, frames, *more):
    """The summary of the plan's command, and what it wrote to stderr."""
    command = [sys.executable, "-m", "ebitflow", "simulate", *best["arguments"], *more]
    command += ["--frames", str(frames), "--seed", "2718", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return json.loads(done.stdout), done.stderr


def within_target(bad, released, target):
    """Whether so many bad pairs are at most three standard errors above what the target allows."""
    return bad <= target * released + 3 * sqrt(target * released)


def confirmed(node):
    """A row for the simulator, and one for the device."""
    best, seconds = planned(node)
    what = f"p = {node.noise}, gate noise {node.gates['gate_noise']}, target {node.target:g}"
    what, against = f"{what}, {node.qubits} qubits", f"Krastanov et al., {node.published:.3f}"
    trial, _ = run(best, 1000)
    pairs_a_frame = trial["noisy_pairs"] / trial["frames"]

    summary, _ = run(best, round(SIMULATED_PAIRS / pairs_a_frame))
    bad, released = summary["bad_pairs"], summary["released_pairs"]
    yield (
        what,
        against,
        f"yield {summary['yield']:.4f} counted, {best['yield']:.4f} planned in {seconds:.0f} s; "
        f"{bad} bad of {released:,}",
        f"{node.least} or more",
        min(summary["yield"], best["yield"]) >= node.least
        and within_target(bad, released, node.target),
    )

    _, report = run(best, round(DEVICE_PAIRS / pairs_a_frame), "--device", DEVICE)
    counts = re.search(r"(\d+) pairs arrived, (\d+) released, (\d+) bad, (\d+) qubits", report)
    arrived, released, bad, qubits = map(int, counts.groups())
    yield (
        "The same on the stim device",
        against,
        f"yield {released / arrived:.4f} counted; {bad} bad of {released:,}; {qubits} qubits",
        f"{node.least} or more, on {node.qubits} qubits",
        released / arrived >= node.least
        and qubits <= node.qubits
        and within_target(bad, released, node.target),
    )


def growing(node):
    """A row for the plans of one hardware on ever more qubits."""
    plans = [planned(node._replace(qubits=qubits)) for qubits in MEMORIES]
    yields = [best["yield"] if best else 0.0 for best, _ in plans]
    slowest = max(seconds for _, seconds in plans)
    return (
        f"p = {node.noise}, target {node.target:g}, on {', '.join(map(str, MEMORIES))} qubits",
        "Fewer qubits",
        f"yields {', '.join(f'{each:.3f}' for each in yields)} planned, in {slowest:.0f} s at most",
        f"never less, in under {MOST_SECONDS} s",
        all(fewer <= more for fewer, more in pairwise(yields)) and slowest < MOST_SECONDS,
    )


def rows():
    for node in NODES:
        yield from confirmed(node)
    yield growing(NODES[3])
