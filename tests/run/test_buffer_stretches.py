"""Runs with a buffer, on random settings: by stretches against the roles, and their books."""

from random import Random

import pytest

from ebitflow import InputError, simulate
from tests.run.test_stretches import compare_all, flags_of

PROGRAMS = ("none", "expedient", "dejmps then pumping")


def buffered(seed):
    """The settings of `test_stretches`, with a buffer and a demand near what they supply."""
    random, flags = Random(f"buffer {seed}"), flags_of(seed, chain=seed % 3 == 0)
    if seed % 4 == 1:
        flags = {k: v for k, v in flags.items() if k not in ("decoder", "burst_noise")}
        flags |= {"code": random.choice(PROGRAMS), "erased": "discard"}
    size, rate = random.choice((1, 2, 5, 12)), flags["rate"] or 2000
    return flags | {
        "frames": min(flags["frames"], 150),
        "rate": rate,
        "target": random.choice((None, 0.06, 0.3)),
        "buffer": size,
        "when_full": random.choice(("pause", "pause", "drop", "replace")),
        "take": random.choice(("oldest", "best")),
        "demand": rate * random.choice((0.02, 0.1, 0.5)),
        "demand_pairs": min(random.choice((1, 1, 2, 5)), size),
        "deadline": random.choice((None, "0s", "3ms")),
    }


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 30), marks=pytest.mark.slow)])
def test_stretches_give_what_the_roles_do(seeds, monkeypatch):
    assert compare_all(map(buffered, seeds), monkeypatch) > len(seeds) / 2


def check_books(flags):
    summary = simulate(**flags)
    requests, peaks = summary["requests"], {k: v["peak"] for k, v in summary["buffers"].items()}
    pairs = requests["pairs"]
    assert summary["complete"]
    assert sum(pairs.values()) == summary["released_pairs"]
    assert pairs["used"] == requests["served"] * flags["demand_pairs"]
    assert peaks["buffer"] <= flags["buffer"]
    assert peaks["qubits"] <= flags.get("qubits", peaks["qubits"])
    if flags["when_full"] == "pause":
        assert pairs["dropped"] == pairs["replaced"] == 0
    if flags["deadline"]:
        assert (requests["wait_ms"]["max"] or 0) <= {"0s": 0, "3ms": 3}[flags["deadline"]]
    if flags["target"]:
        assert (requests["expected_infidelity"] or 0) <= flags["target"]
    return {ending for ending, count in pairs.items() if count}


@pytest.mark.slow
def test_every_run_ends_within_its_limits_and_its_books_add_up():
    met = set()
    for flags in map(buffered, range(100, 135)):
        try:
            met |= check_books(flags)
        except InputError:
            continue
        except Exception as error:
            error.add_note(f"with {flags}")
            raise
    assert met == {"used", "dropped", "replaced", "decayed", "left"}
