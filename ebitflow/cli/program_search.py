"""The parts of `code search --qubits` that are about programs."""

from collections.abc import Iterator
from dataclasses import replace
from math import sqrt
from typing import Any

from ebitflow.forecasting.program_risks import longest_stall
from ebitflow.protocol.errors import TargetError
from ebitflow.protocol.exact.model import MAX_ENTANGLED, Conditions
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.text import PREFIX
from ebitflow.rating.program_ranking import Ranked, Score, search
from ebitflow.run.assembly import hardware_of, link_of
from ebitflow.run.simulation import run_simulation
from ebitflow.settings.flags import Settings

_RANKING_PAIRS, _CONFIRMING_PAIRS = 50_000, 200_000
KINDS = {
    Mode.STREAMING: "streams",
    Mode.RESTARTING: "restarts",
    Mode.NOT_WAITING: "never waits",
}


def programs(settings: Settings, seed: int) -> Iterator[Ranked | None]:
    """The best so far after each try. Where the model is only rough, short runs do the ranking."""
    hardware, link = hardware_of(settings), link_of(settings)
    round_trip = (2 * link.delay + link.jitter) * hardware.decays
    local = replace(hardware.local, arriving=None)
    conditions = Conditions(
        noise=hardware.noise,
        misread=hardware.misread,
        local=local,
        round_trip=round_trip,
        handover=round_trip,
        stall=longest_stall(round_trip, local.spacing) if settings.qubits <= MAX_ENTANGLED else 0.0,
    )

    def count(program: Program) -> Score:
        try:
            run = _run(settings, program, _RANKING_PAIRS, seed=0)
        except TargetError:  # with the real waits, none of its outputs is good enough
            return Score(0.0, 0.0)
        return Score(run["yield"], sqrt(run["released_pairs"]) / run["noisy_pairs"] / 2)

    rough = hardware.decays or settings.erasure or settings.burst_noise or settings.cutoff
    qubits = min(settings.qubits, MAX_ENTANGLED)
    return search(conditions, settings.target, qubits, seed, count if rough else None)


def report(settings: Settings, best: Ranked, tried: int) -> tuple[dict[str, Any], list[str]]:
    """The facts, and the lines of a spec file. The run has noise that played no part in ranking."""
    program, expected, _ = best
    run, spec = _run(settings, program, _CONFIRMING_PAIRS, seed=1), f"{PREFIX} {program}"
    facts = {
        "spec": spec,
        "kind": program.mode.value,
        "qubits": program.qubits,
        "n": program.takes,
        "outputs": program.outputs,
        "two_qubit_gates": program.gates,
        "expected_yield": expected.yield_,
        "runs": [{key: run[key] for key in ("yield", "expected_infidelity", "noisy_pairs")}],
    }
    risk = "" if (mean := run["expected_infidelity"]) is None else f", mean risk {mean:.1e}"
    comments = (
        f"# {program.takes} pairs to {program.outputs} on {program.qubits} qubits, with "
        f"{program.gates} two-qubit gates. It {KINDS[program.mode]}. The best of {tried:,} tries.\n"
        f"# In a run of {run['noisy_pairs']:,} noisy pairs: counted yield {run['yield']:.3f}{risk}"
    )
    return facts, [comments, spec]


def _run(settings: Settings, program: Program, pairs: int, seed: int) -> dict[str, Any]:
    hardware = hardware_of(settings)  # giving the frames would change the default rate
    paced = hardware.decays or hardware.poisson or hardware.drop or settings.cutoff
    return run_simulation(
        replace(
            settings,
            code=f"{PREFIX} {program}",
            frames=pairs // program.takes,
            rate=hardware.rate if paced else 0.0,
            seed=seed,
        )
    )
