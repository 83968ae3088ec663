"""The facts about a code, as JSON values."""

from collections.abc import Callable, Iterable
from typing import Any

from ebitflow.protocol.algebra.pauli import LETTERS, PauliSequence, X, Y, Z, anticommute
from ebitflow.protocol.circuits.fault_model import FaultModel, LocalHardware
from ebitflow.protocol.circuits.scheme import circuit_of, scheme_of
from ebitflow.protocol.codes.block import encoding
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.noise import TWIRL, Noise
from ebitflow.settings.flags import Settings, option
from ebitflow.settings.remarks import remarks

Facts = dict[str, Any]

_WORK = 1 << 33
"""Trellis nodes that a measurement visits at most: a second or two."""
_SOFT_WORK = 1 << 30
"""The same for the posterior decoder, in states times frames of its window."""
_FRAMES = 2_000_000
_FAILURES = 400


def describe(code: Code, settings: Settings, warn: Callable[[str], None]) -> Facts:
    """With a noise among the settings, the facts include a short run."""
    measured = "noise" in settings.typed
    for remark in remarks(settings, code):
        warn(remark)
    for name in [] if measured else sorted(settings.typed & {"readout", "seed"}):
        warn(f"{option(name)} has no effect without --noise.")
    facts = datasheet(code, settings.gate_noise)
    if measured:
        facts |= performance(
            code,
            settings.noise,
            seed=settings.seed or 0,
            gate_noise=settings.gate_noise,
            readout=settings.readout,
        )
    return facts


def summary(code: Code, distance: int) -> Facts:
    """The facts that take no time to work out."""
    return {
        "name": code.name,
        "n": code.n,
        "generators": [
            row.text(0, whole.degree)
            for row, whole in zip(code.generators, code.stabilizer, strict=True)
        ],
        "stabilizer": _texts(code.stabilizer),
        "construction": code.construction,
        "catalysts_per_frame": code.catalysts,
        "yield": float(code.net_yield),
        "free_distance": distance,
        "trellis_states": code.trellis_states,
    }


def datasheet(code: Code, gate_noise: float | None = None) -> Facts:
    """All that is known of a code with no run. With a `gate_noise`, its gates run first."""
    from ebitflow.protocol.codes.spectrum import spectrum

    scheme = scheme_of(code, gate_noise is not None)
    circuit = scheme.circuit or circuit_of(code)
    two_qubit_gates = sum(gate.name.startswith("C") for gate in circuit.gates)
    # As in the paper, D^0 is a generator's first noisy frame, and catalysts may come before it.
    rows = [row.shifted(-row.delay) for row in code.generators]
    whole = [s.shifted(-g.delay) for s, g in zip(code.stabilizer, code.generators, strict=True)]
    facts = summary(code, scheme.distance) | {
        "notes": list(code.notes),
        "given_by_circuit": bool(code.circuit),
        "detecting": code.detecting,
        "twirl": code.preparation == TWIRL,
        "polynomial_form": "zx",
        "polynomials": [_polynomials(row) for row in rows],
        "stabilizer_polynomials": [_polynomials(row) for row in whole],
        "symplectic_products": [[str(u.product(v)) for v in rows] for u in rows],
        "spectrum": spectrum(code, scheme.distance),
        "trellises": len(code.trellis_rows),
        "window": scheme.window,
        "syndromes": {
            f"{LETTERS[pauli]}{qubit + 1}": [_syndrome(row, qubit, pauli) for row in rows]
            for qubit in range(code.n)
            for pauli in (X, Z, Y)
        },
        "gates_per_frame": len(circuit.gates),
        "two_qubit_gates_per_frame": two_qubit_gates,
        "two_qubit_gates": two_qubit_gates,
        "circuit_depth": scheme.round.depth if scheme.round else circuit.depth,
    }
    if gate_noise is not None:
        floor = FaultModel(scheme, Noise(0, 0, 0), local=LocalHardware(gate_noise)).floor
        facts |= {"gate_noise": gate_noise, "floor": floor, "circuit": circuit.text()}
    if not code.memory:
        block = encoding(code.generators)
        facts["encoding"] = {
            "ebits": block.ebits,
            "generators": _texts(block.generators),
            "canonical": _texts(block.canonical),
            "circuit": [f"{n} {a} {b}" if n == "CX" else f"{n} {a}" for n, a, b, _ in block.gates],
        }
    return facts


def performance(
    code: Code, noise: Noise, seed: int, gate_noise: float | None = None, readout: float = 0.0
) -> Facts:
    """A short run with ideal catalysts. Its length depends on the code and never on the clock."""
    from ebitflow.plugins.lookup import load_decoder
    from ebitflow.scoring.measure import measure

    decoder, frames = _affordable(code, noise, gate_noise, readout)
    found = measure(
        code,
        noise,
        frames=min(frames, _FRAMES),
        seed=seed,
        gate_noise=gate_noise,
        readout=readout,
        failures=_FAILURES,
        decoder=load_decoder(decoder),
    )
    return {
        "noise": str(noise),
        "input_infidelity": noise.error_rate,
        "hashing_yield": noise.hashing_yield,
        **({"kept_yield": found.net_yield} if code.detecting else {}),
        "readout": readout,
        "decoder": decoder,
        "seed": seed,
        "frames": found.frames,
        "failures": found.failures,
        "infidelity": found.infidelity,
        "infidelity_interval": list(found.interval),
        "expected_infidelity": found.expected_infidelity,
        "expected_interval": found.expected_interval and list(found.expected_interval),
    }


def _affordable(
    code: Code, noise: Noise, gate_noise: float | None, readout: float
) -> tuple[str, int]:
    """A run's default decoder, or viterbi if the code is too wide for that; and its frames."""
    from ebitflow.bob.decoders.default import default_decoder
    from ebitflow.bob.decoders.fault_trellis import MAX_BITS, FaultTrellis
    from ebitflow.bob.decoders.interface import Problem

    scheme, local = scheme_of(code, gate_noise is not None), LocalHardware(gate_noise or 0.0)
    problem = Problem(code, noise, scheme.window, readout=readout, scheme=scheme, local=local)
    if default_decoder(problem) == "posterior":
        bits = FaultTrellis(problem.model, tuple(range(code.m))).bits
        if bits <= MAX_BITS:
            return "posterior", max(_SOFT_WORK // ((scheme.window + 1) << bits), 1000)
    return "viterbi", max(_WORK // (code.trellis_states * code.n << code.m), 10_000)


def _texts(rows: Iterable[PauliSequence]) -> list[str]:
    return [row.text() for row in rows]


def _polynomials(row: PauliSequence) -> str:
    return " | ".join(", ".join(map(str, half)) for half in (row.z, row.x))


def _syndrome(row: PauliSequence, qubit: int, pauli: int) -> str:
    return "".join(str(int(anticommute(row.at(t, qubit), pauli))) for t in range(row.span))
