"""Programs and chains in the commands that are not runs."""

import json

import pytest
import stim
from typer.testing import CliRunner

import ebitflow
from ebitflow.cli import app
from ebitflow.protocol.errors import InputError
from ebitflow.testing import SeededStream, assert_decoder_conforms, assert_party_conforms
from tests.protocol.programs.examples import STREAM

STREAMING = f"program: {STREAM}"
SHOTS = 200_000


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def kept_and_good(circuit, detectors=slice(None), observables=slice(None)):
    sampler = circuit.compile_detector_sampler(seed=1)
    events, flips = sampler.sample(SHOTS, separate_observables=True)
    kept = ~events[:, detectors].any(axis=1)
    return kept.mean(), 1 - flips[kept][:, observables].any(axis=1).mean()


def test_the_circuit_of_pumping_gives_its_fidelity_in_stim():
    result = run("circuit", "--code", "pumping", "--noise", "F=0.9", "--frames", 1)
    circuit = stim.Circuit(result.stdout)
    assert circuit.num_qubits == 4
    assert kept_and_good(circuit) == pytest.approx((3 * 0.2544, 0.95652), abs=0.003)
    assert "stim cannot branch" in result.stderr


def test_a_programs_circuit_has_krastanovs_figures_for_noisy_gates():
    flags = "--noise", "F=0.9", "--gate-noise", "p2=0.99", "--readout", 0.01, "--frames", 1
    result = run("circuit", "--code", "program: restart Y0X1 Y2X1 MY1 MX2 OUT0", *flags)
    assert kept_and_good(stim.Circuit(result.stdout)) == pytest.approx(
        (0.717565, 0.948653), abs=0.003
    )


@pytest.mark.parametrize(
    "code", [STREAMING, "rotate YZX then forney", "rotate ZYX then stringent then bbpssw"]
)
def test_without_noise_every_parity_is_even(code):
    text = run("circuit", "--code", code, "--noise", 0, "--frames", 8).stdout
    circuit = stim.Circuit(text)
    circuit.detector_error_model()  # raises unless each is sure
    signs = circuit.reference_detector_and_observable_signs()
    assert all(len(part) and not part.any() for part in signs)


def test_each_stage_of_a_chain_gets_what_the_one_before_keeps():
    a, d, c, b = 0.85, 0.01, 0.04, 0.1  # I, X, Y and Z
    chain = "dejmps then rotate ZXY then dejmps"
    result = run("circuit", "--code", chain, "--noise", f"pauli:{d},{c},{b}", "--frames", 1)
    circuit = stim.Circuit(result.stdout)

    def dejmps(i, x, y, z):
        agree = (i + y) ** 2 + (x + z) ** 2
        return agree, [w / agree for w in (i * i + y * y, x * x + z * z, 2 * x * z, 2 * i * y)]

    first, (i, x, y, z) = dejmps(a, d, c, b)
    second, (good, *_) = dejmps(i, y, z, x)
    assert kept_and_good(circuit, slice(1), slice(2)) == pytest.approx((first, i), abs=0.003)
    assert kept_and_good(circuit, slice(1, 2), slice(2, 4)) == pytest.approx(
        (second, good), abs=0.003
    )


def test_the_stage_after_a_program_gets_its_output():
    flags = "--code", "pumping then pumping", "--noise", "F=0.9", "--frames", 1
    lines = stim.Circuit(run("circuit", *flags).stdout)
    noises = [sum(x.gate_args_copy()) for x in lines if x.name.startswith(("DEPOL", "PAULI"))]
    assert noises == pytest.approx([0.1] * 3 + [0.04348] * 3, abs=1e-5)


def test_a_hardware_gives_the_circuit_its_noise_and_a_note_on_what_is_left_out(tmp_path):
    (path := tmp_path / "lab.toml").write_text('noise = "3%"\ngate-time = "1ms"\nt2 = "1s"\n')
    result = run("circuit", "--code", "forney@1e-3", "--hardware", path, "--frames", 9)
    plain = run("circuit", "--code", "forney", "--noise", "3%", "--gate-noise", 0, "--frames", 9)
    assert result.stdout == plain.stdout
    assert "leaves out any decay" in result.stderr


def test_show_and_circuit_give_the_same_steps_for_a_chain():
    chain = f"rotate ZXY then pumping then {STREAMING}@2e-3"
    stages = json.loads(run("code", "show", chain, "--json").stdout)["stages"]
    assert [(s["kind"], s["qubits"], s["target"]) for s in stages] == [
        ("restart", 2, None),
        ("stream", 3, 2e-3),
    ]
    shown = run("code", "show", chain).stdout
    for part in ("alice", "bob", "drawing"):
        text = run("circuit", "--code", chain, "--only", part).stdout
        assert all(stage[part] in text for stage in stages)
        assert all(line in shown for stage in stages for line in stage[part].splitlines())
        assert part == "drawing" or stim.Circuit(text).num_measurements == 4


def test_both_take_the_flags_that_a_plan_prints():
    flags = "--code", "forney", "--window", 2, "--hardware", "near-term", "--target", 2e-3
    flags += "--rate", 1000, "--qubits", 50, "--frames", 30
    facts = json.loads(run("code", "show", *flags, "--json").stdout)
    assert (facts["name"], facts["run"]["noisy_pairs"]) == ("forney@0.002", 90)
    assert "DEPOLARIZE2" in run("circuit", *flags).stdout
    with pytest.raises(InputError, match="Name one code"):
        run("code", "show", "dejmps", *flags)


def test_a_program_is_shown_with_no_generators_and_a_counted_run():
    facts = ebitflow.describe("pumping", noise="F=0.9")
    assert facts.keys() == {"name", "stages", "run"}
    assert facts["run"]["yield"] == pytest.approx(0.26543, abs=0.01)
    assert facts["run"]["expected_infidelity"] == pytest.approx(0.04348, abs=1e-5)
    assert "expected" not in run("code", "show", "rotate ZXY then forney", "--noise", 0.01).stdout
    assert "counted" in run("code", "show", "pumping", "--noise", "F=0.9").stdout


@pytest.mark.parametrize("code", ["pumping", STREAMING])
@pytest.mark.parametrize(
    "use",
    [
        lambda code: ebitflow.decode([[0, 0]], code=code, frames=1),
        lambda code: run("check", "--code", code),
        lambda code: run("check", "--code", code, "--party", "bob"),
        lambda code: SeededStream(code=code),
        lambda code: assert_decoder_conforms(lambda problem: None, code=code),
        lambda code: assert_party_conforms("alice", ["no-such-party"], code=code),
    ],
)
def test_work_on_decoders_refuses_a_program(use, code):
    with pytest.raises(InputError, match="is a program"):
        use(code)


def test_a_programs_file_may_have_comments(tmp_path):
    path = tmp_path / "pumping.code"
    path.write_text("# mine\nProgram: restart z0x1 mz1  # bits, then\nZ1X0 MX1 OUT0  # phases\n")
    ours, standard = (ebitflow.describe(code)["stages"][0] for code in (path, "pumping"))
    assert ours["program"] == standard["program"]


def test_advice_quotes_no_floor_for_a_program():
    summary = ebitflow.simulate(code="pumping", noise=1e-4, gate_noise=0.02, frames=2000)
    assert summary["warnings"][0].endswith("Try better gates.")


def test_a_program_is_not_recorded(tmp_path):
    with pytest.raises(InputError, match="or a program"):
        ebitflow.simulate(code=STREAMING, frames=10, record=tmp_path / "stream.rec")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_search_prints_a_program_that_runs_in_that_memory(tmp_path):
    flags = {"noise": "3%", "gate_noise": 1e-3, "target": 2e-3, "qubits": 3}
    options = [word for k, v in flags.items() for word in ("--" + k.replace("_", "-"), v)]
    text = run("code", "search", *options, "--tries", 2).stdout
    (path := tmp_path / "found.code").write_text(text)
    summary = ebitflow.simulate(code=path, frames=20_000, **flags)
    assert summary["buffers"]["qubits"]["peak"] <= 3
    assert summary["yield"] > 0.245  # Krastanov, Albert and Jiang's best gives 0.224
    again = text.splitlines()[2].removeprefix("# ebitflow ").split()
    assert json.loads(run(*again, "--json").stdout)["spec"] == text.splitlines()[-1]


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--qubits 3", "needs a --target"),
        ("--qubits 1 --target 1e-3", "--qubits 2 or more"),
        ("--qubits 3 --target 0.02", "as they are"),
        ("--qubits 3 --target 1e-3 --yield 1/2", "Leave out --yield"),
    ],
)
def test_a_search_for_a_program_says_what_it_lacks(words, reason):
    with pytest.raises(InputError, match=reason):
        run("code", "search", *words.split())
