"""The public functions give what the commands print."""

import inspect
import json
import subprocess
import sys
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import pytest
import stim
import typer
from typer.testing import CliRunner

import ebitflow
from ebitflow import InputError
from ebitflow.api import keywords
from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.cli import app
from ebitflow.settings.flags import FLAGS

COMMANDS = typer.main.get_command(app).commands
FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
GATES = {"code": "forney", "noise": "5%", "gate_noise": 1e-3, "readout": 1e-3, "frames": 12}
OF_THE_SHELL = {"json", "log", "http", "web", "in", "in_format"}


def printed(*words, given=None, **flags):
    options = [word for k, v in flags.items() for word in ("--" + k.replace("_", "-"), str(v))]
    result = CliRunner().invoke(app, [*words, *options], input=given)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize(
    ("name", "command", "left_out"),
    [
        *((name, COMMANDS[name], ()) for name in ("simulate", "plan", "sweep", "decode")),
        ("circuit", COMMANDS["circuit"], ("only",)),
        ("demo", COMMANDS["demo"], ("insecure",)),
        ("describe", COMMANDS["code"].commands["show"], ()),
        ("open_alice", COMMANDS["alice"], ("backend", "out", "overwrite")),
        ("open_bob", COMMANDS["bob"], ("backend", "out", "overwrite")),
    ],
)
def test_the_keywords_that_an_editor_sees_are_the_commands_flags(name, command, left_out):
    options = (option for parameter in command.params for option in parameter.opts)
    flags = {option[2:].replace("-", "_") for option in options if option.startswith("--")}
    function = getattr(ebitflow, name)
    seen = set(inspect.signature(function).parameters) - {"events", "study"}
    assert seen - {"code"} == flags - OF_THE_SHELL - {"code", *left_out}
    typed = eval(function.__annotations__["flags"][len("Unpack[") : -1], vars(ebitflow))
    assert set(typed.__annotations__) | {"code", "out"} == seen | {"code", "out"}
    assert ">>> " in function.__doc__


def test_every_choice_that_an_editor_offers_is_taken():
    names = {"stim": stim, "Decoder": Decoder, "Problem": Problem, "ArrayLike": np.ndarray}
    offered = [
        (name, choice)
        for name, hint in get_type_hints(keywords.Demo, localns=names).items()
        for part in get_args(hint)
        if get_origin(part) is Literal
        for choice in get_args(part)
        if choice
    ]
    assert ("overflow", "drop") in offered
    assert all(FLAGS[name].read(choice) == choice for name, choice in offered)


@pytest.mark.processes
def test_importing_is_light():
    script = "import sys, ebitflow; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "stim", "anyio", "cloudpickle", "typer"} & set(loaded)


@pytest.mark.parametrize("flags", [{}, {"noise": "5%", "gate_noise": 1e-3, "seed": 3}])
def test_describe(flags):
    shown = json.loads(printed("code", "show", "forney", "--json", **flags))
    assert ebitflow.describe("forney", **flags) == shown


@pytest.mark.filterwarnings("ignore:In a run")
@pytest.mark.parametrize(
    "flags", [GATES, {"code": "bbpssw", "noise": "pauli:0.25,0,0", "frames": 2}]
)
def test_circuit(flags):
    assert str(ebitflow.circuit(**flags)) == printed("circuit", **flags).strip()


def test_a_twirl_is_in_the_circuit_and_a_note_is_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match="no pair is discarded") as caught:
        circuit = ebitflow.circuit(code="bbpssw", noise="pauli:0.3,0,0", frames=1)
    assert "DEPOLARIZE1(0.3)" in str(circuit)
    assert caught[0].filename == __file__


def test_decode():
    sampler = ebitflow.circuit(**GATES).compile_detector_sampler(seed=1)
    events, actual = sampler.sample(60, separate_observables=True)
    text = "\n".join("".join("01"[bit] for bit in shot) for shot in events.tolist())

    def lines(output):
        return printed("decode", given=text, output=output, **GATES).splitlines()

    flips = ebitflow.decode(events, **GATES)
    assert ["".join("01"[bit] for bit in shot) for shot in flips.tolist()] == lines("observables")
    assert flips.dtype == actual.dtype
    assert (flips != actual).sum() < actual.sum() / 2
    chances = ebitflow.decode(events.tolist(), output="chances", **GATES)
    assert chances.tolist() == [json.loads(line) for line in lines("chances")]
    errors = ebitflow.decode(events, output="errors", **GATES)
    assert ["".join("IXYZ"[pauli] for pauli in shot) for shot in errors] == lines("errors")
    assert ebitflow.decode(events[:0], output="chances", **GATES).shape == (0, *chances.shape[1:])


@pytest.mark.parametrize(
    ("events", "flags", "message"),
    [
        (np.zeros(22), {}, r"shape \(shots, 22\), not \(22,\)"),
        (np.zeros((4, 3), np.uint8), {}, "bit_packed"),
        (np.full((1, 22), 2), {}, "0 and 1"),
        ([["0"] * 22], {}, "0 and 1"),
        ([[0] * 22, [0]], {}, "differ in length"),
        (np.zeros((1, 22)), {"output": "risks"}, "one of observables"),
        (np.zeros((1, 22)), {"frames": None}, "frames=20"),
        (np.zeros((1, 22)), {"windo": 3}, "Did you mean window"),
        (np.zeros((1, 22)), {"decoder": 3}, "cannot be called"),
        (np.zeros((1, 22)), {"code": []}, "empty"),
    ],
)
def test_what_decode_refuses(events, flags, message):
    with pytest.raises(InputError, match=message):
        ebitflow.decode(events, **{"code": "forney", "frames": 12} | flags)


@pytest.mark.parametrize(
    "code",
    [
        FIVE,
        np.array(FIVE),
        tuple(map(stim.PauliString, FIVE)),
        [
            stim.PauliString("X0*Z1*Z2*X3"),
            -stim.PauliString(FIVE[1]),
            *map(stim.PauliString, FIVE[2:]),
        ],
    ],
)
def test_a_code_may_be_a_list_of_generators(code):
    flags = {"noise": "5%", "frames": 500}
    expected = ebitflow.simulate(code=", ".join(FIVE), **flags)
    assert ebitflow.simulate(code=code, **flags)["digest"] == expected["digest"]
    assert ebitflow.describe(code)["generators"] == FIVE
    assert ebitflow.circuit(code=code, **flags) == ebitflow.circuit(code=", ".join(FIVE), **flags)
