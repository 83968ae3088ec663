"""Plans for a demand, against the closed form of a queue and against trying every buffer."""

import json
import shlex
from itertools import product

import pytest
from typer.testing import CliRunner

import ebitflow
from ebitflow.cli import app
from ebitflow.planning.demand import _smallest
from ebitflow.planning.finalists import FINAL
from ebitflow.planning.offers import SHORT, Policy, offer
from ebitflow.planning.options import Chain, Judge
from ebitflow.planning.request import read_request
from ebitflow.settings.loading import load_code

RAW = {"noise": "1%", "target": 0.05, "rate": 1000, "arrivals": "poisson"}


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


@pytest.mark.slow
def test_pairs_that_are_good_enough_fill_the_whole_memory():
    found = ebitflow.plan(**RAW, qubits=3, demand=800, deadline="0s")
    best, load = found["best"], 1000 / 800
    assert (best["code"], best["buffer"], best["qubits"]) == ("none", 3, 3)
    low, high = best["requests"]["availability_interval"]
    assert low < 1 - (1 - load) / (1 - load**4) < high
    assert found["demand"] == {"per_second": 800, "can_be_met": True}
    assert found["recurrence"]["requests"]["availability"] < 0.6


@pytest.mark.slow
def test_no_standard_protocol_with_any_buffer_serves_more():
    flags = {"noise": "3%", "target": 0.025, "rate": 2000, "arrivals": "poisson", "qubits": 3}
    flags |= {"demand": 400, "deadline": "0s"}
    best = ebitflow.plan(**flags)["best"]
    assert best["qubits"] <= 3
    for code, buffer, when_full in product(("dejmps", "pumping"), (1, 2), ("pause", "replace")):
        run = ebitflow.simulate(**flags, code=code, buffer=buffer, when_full=when_full, frames=8000)
        assert run["requests"]["availability_interval"][0] < best["requests"]["availability"]
    again = command("simulate", *best["arguments"], "--frames", best["frames"], "--json")
    served = json.loads(again)["requests"]["availability"]
    assert served == pytest.approx(best["requests"]["availability"], abs=0.02)


@pytest.mark.slow
def test_it_says_when_the_demand_cannot_be_met_and_keeps_what_the_user_fixed():
    flags = "--noise 3% --target 0.025 --rate 2000 --qubits 2 --demand 1500 --when-full drop"
    lines = command("plan", *flags.split()).splitlines()
    assert lines[0].startswith("The demand cannot be met: it asks for 1,500 pairs/s.")
    words = shlex.split(next(line for line in lines if "ebitflow simulate" in line))
    assert words[words.index("--when-full") + 1] == "drop"
    assert "grows" in next(line for line in lines if line.startswith("Best"))


@pytest.mark.slow
def test_a_buffer_that_pauses_has_places_for_a_whole_frame():
    """Six pairs leave this code together, so a buffer of one would serve as well as one of six."""
    flags = {"noise": "3%", "target": 0.02, "rate": 2000, "demand": 10, "when_full": "pause"}
    request = read_request(flags)
    option = Judge(request, FINAL).option(Chain().then(load_code("eight-to-six"), 0.02))
    roomy = offer(request, option, Policy(size=8, when_full="pause", take="oldest"), SHORT)
    assert _smallest(roomy).policy.size == 6


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (RAW | {"buffer": 4}, "--buffer needs a --demand"),
        ({"target": 0.05, "demand": 10}, "Give --rate"),
        (RAW | {"demand": 10, "demand_pairs": 3, "buffer": 2}, "Use --buffer 3 or more"),
        (RAW | {"demand": 10, "demand_pairs": 8, "qubits": 6}, "Use --qubits 8 or more"),
        (RAW | {"demand": 10, "what_if": True}, "once with --demand"),
    ],
)
def test_a_demand_that_makes_no_sense_is_refused(flags, remedy):
    with pytest.raises(ebitflow.InputError, match=remedy):
        ebitflow.plan(**flags)
