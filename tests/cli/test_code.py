import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from ebitflow import simulate
from ebitflow.cli import app
from ebitflow.protocol.circuits.protocols import STANDARD
from ebitflow.protocol.codes import search
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.protocol.errors import InputError, RunError
from ebitflow.settings.flags import option
from ebitflow.settings.loading import load_code

PROGRAMS = ("none", "pumping", "expedient", "stringent")


def run(*arguments):
    return CliRunner().invoke(app, ["code", *arguments], catch_exceptions=False)


def answer(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def test_show_gives_the_facts_as_json():
    expected = {
        "name": "wkb-css",
        "n": 3,
        "generators": ["III|ZIZ|ZZI", "XIX|XXI"],
        "stabilizer": ["IIIZ|ZIZI|ZZIZ", "XIXX|XXII"],
        "catalysts_per_frame": 1,
        "yield": 1 / 3,
        "free_distance": 2,
        "trellis_states": 4,
        "spectrum": {"2": 3, "3": 12},
    }
    assert answer("show", "wkb-css").items() >= expected.items()
    assert answer("show", "wkb-css", "--construction", "Lower")["catalysts_per_frame"] == 2


def test_what_show_prints_can_be_pasted_back():
    facts, code = answer("show", "half-d5-assisted"), load_code("half-d5-assisted")
    assert load_code(", ".join(facts["generators"])).stabilizer == code.stabilizer
    assert load_code("zx: " + "; ".join(facts["polynomials"])).stabilizer == code.stabilizer


@pytest.mark.parametrize(
    ("code", "parts"),
    [
        (
            "wkb-single",
            ["1/2", "D^-2+D^-1+D+D^2", "ZZX|IXZ|XZZ|ZII", "X1  1001  Z1  0010  Y1  1011"],
        ),
        ("wkb-block", ["ebits: 1", "IIZI  ->  ZYYX", "Encoding circuit", "net yield is zero"]),
        ("XXI|IZY|XZY, XXI|IZY|XZY # [red]", ["[red]", "dependent"]),
        ("css: 0o1327, 0o1423, 0o1051", ["512 (bit and phase flips apart)"]),
    ],
)
def test_show_prints_them_for_people(code, parts):
    text = run("show", code).stdout
    assert [part for part in parts if part not in text] == []


def test_the_infidelity_of_a_repetition_code_matches_its_closed_form():
    facts = answer("show", "ZZI, IZZ", "--noise", "pauli:0.1,0,0")
    low, high = facts["infidelity_interval"]
    assert low < 3 * 0.1**2 * 0.9 + 0.1**3 < high < 1.3 * low
    assert facts["hashing_yield"] == pytest.approx(0.531, abs=1e-3)


def test_a_run_with_no_failure_gives_a_bound_and_not_zero():
    assert "below" in run("show", "forney", "--noise", "0").stdout


@pytest.mark.processes
def test_list_agrees_with_show_and_loads_no_numpy():
    script = "import sys; sys.modules['numpy'] = None; from ebitflow.cli import run; run()"
    command = [sys.executable, "-c", script, "code", "list", "--json"]
    listed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [facts["name"] for facts in listed] == [*CATALOGUE, *STANDARD, *PROGRAMS]
    for facts in listed[-len(PROGRAMS) :]:
        assert facts.keys() >= listed[0].keys()
        assert facts["name"] in run("list").stdout
        assert answer("show", facts["name"])["stages"][0]["program"] == facts["program"]
    for facts in listed[0], *listed[len(CATALOGUE) : -len(PROGRAMS)]:
        assert facts.pop("origin") in run("list").stdout
        assert answer("show", facts["name"]).items() >= facts.items()


def test_search_prints_a_spec_file_with_the_command_that_repeats_it(tmp_path):
    result = run("search", "--yield", "0.33", "--states", "16", "--assisted", "--seconds", "0.2")
    assert "Distance" in result.stderr
    (tmp_path / "found").write_text(result.stdout)
    facts = answer("show", str(tmp_path / "found"))
    assert (facts["yield"], facts["catalysts_per_frame"] > 0) == (1 / 3, True)
    assert f"free distance {facts['free_distance']}," in result.stdout
    again = result.stdout.splitlines()[1].removeprefix("# ebitflow code ").split()
    assert answer(*again)["generators"] == facts["generators"]


def test_an_interrupted_search_prints_its_best_so_far(monkeypatch):
    def interrupted(*arguments, search=search.search):
        yield next(filter(None, search(*arguments)))
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "search", interrupted)
    result = run("search")
    assert result.exit_code == 130
    assert load_code(result.stdout).n == 4


def test_a_search_that_finds_nothing_fails():
    with pytest.raises(RunError, match="No code turned up in 1 tries"):
        run("search", "--yield", "1/3", "--tries", "1")


@pytest.mark.parametrize(
    "flag",
    ["--yield=half", "--yield=1/0", "--yield=2", "--seconds=0", "--seconds=nan", "--states=-4"],
)
def test_search_refuses_bad_settings(flag):
    with pytest.raises(InputError):
        run("search", flag)


GATES = ("--gate-noise", "1e-3", "--readout", "1e-3")


@pytest.mark.slow
def test_a_search_for_noisy_gates_prints_a_circuit_that_runs_as_it_says(tmp_path):
    result = run("search", *GATES, "--target", "2e-3", "--yield", "3/4", "--tries", "2")
    assert "Yield 0.6" in result.stderr
    (path := tmp_path / "found").write_text(result.stdout)
    *_, command, spec = result.stdout.splitlines()
    facts = answer(*command.removeprefix("# ebitflow code ").split())
    shown = answer("show", str(path), "--gate-noise", "1e-3")
    assert facts["spec"] == spec == f"circuit: {shown['circuit']}"
    assert facts["two_qubit_gates"] == shown["two_qubit_gates"]
    said = facts["runs"][0]
    found = simulate(code=path, gate_noise=1e-3, readout=1e-3, target=2e-3, frames=10_000, seed=9)
    assert found["yield"] == pytest.approx(said["yield"], rel=0.02)
    assert found["expected_infidelity"] == pytest.approx(said["expected_infidelity"], rel=0.02)


@pytest.mark.slow
def test_a_search_repeats_the_circuit_that_it_is_the_origin_of():
    entry = CATALOGUE["eight-to-six"]
    assert answer(*entry.origin.split()[1:])["spec"] == f"circuit: {entry.circuit}"


def test_a_search_for_a_target_under_the_floor_fails():
    with pytest.raises(RunError, match="Raise --target"):
        run("search", *GATES, "--target", "1e-5", "--seconds", "0.01")


@pytest.mark.parametrize(
    "flags",
    [
        "--gate-noise 1e-3",
        "--target 1e-3",
        "--gate-noise 1e-3 --target 2% --noise 1%",
        *(
            f"--gate-noise 1e-3 --target 1e-3 {flag}"
            for flag in ("--assisted", "--states 0", "--states 2048", "--yield 1", "--yield 8/9")
        ),
    ],
)
def test_a_search_for_noisy_gates_refuses_bad_settings(flags):
    with pytest.raises(InputError):
        run("search", *flags.split())


@pytest.mark.slow
def test_a_search_on_phase_flips_beats_forney():
    flags = {"gate_noise": 1e-3, "target": 1e-3, "noise": "pauli:0,0,0.05"}
    found = answer("search", "--tries=2", *(f"{option(k)}={v}" for k, v in flags.items()))
    assert found["runs"][0]["yield"] > 1.2 * simulate(code="forney", frames=5000, **flags)["yield"]
