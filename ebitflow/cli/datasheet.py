"""The facts about a code, as text."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from ebitflow.rating.datasheet import Facts

_CONSTRUCTIONS = {
    "unassisted": "the generators commute",
    "short": "a catalyst for each generator, and no row made longer",
    "upper": "the paper's upper triangular augmentation",
    "lower": "the paper's lower triangular augmentation",
    "css": "the CSS-like construction, with the fewest catalysts",
    "block": "an assisted block code, with the fewest catalysts",
}


def columns(rows: Iterable[Sequence[object]], indent: str = "") -> list[str]:
    """Aligned lines. They are never wrapped, so that generators can be copied from them."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def render(facts: Facts) -> str:
    head = [facts["name"], *columns(_facts(facts), "  ")]
    notes = [[textwrap.fill(f"Note: {note}", 100)] for note in facts["notes"]]
    sections = [[title, *columns(rows, "  ")] for title, rows in _sections(facts)]
    return "\n\n".join("\n".join(lines) for lines in [head, *notes, *sections])


def _facts(facts: Facts) -> Iterator[tuple[str, object]]:
    n, m, catalysts = facts["n"], len(facts["generators"]), facts["catalysts_per_frame"]
    split = facts["trellises"] > 1
    yield "yield", f"{Fraction(n - m, n)}" + " before discards" * facts["detecting"]
    if facts["given_by_circuit"]:
        yield "given by", "its circuit, which is always the one that runs"
    if facts["twirl"]:
        yield "starts with", "a twirl, which evens out X, Y and Z errors"
    if facts["detecting"]:
        yield "keeps a frame", "only if all its checks agree"
    yield "pairs a frame", f"{n} noisy, {catalysts} catalyst; {n + catalysts - m} distilled"
    yield "construction", f"{facts['construction']}: {_CONSTRUCTIONS[facts['construction']]}"
    yield "free distance", facts["free_distance"]
    terms = ", ".join(
        f"{count:,} of weight {weight}" for weight, count in facts["spectrum"].items()
    )
    yield "events a frame", terms + " (bit flips alone, or phase flips alone)" * split
    apart = " (bit and phase flips apart)" if split else ""
    yield "trellis states", f"{facts['trellis_states']:,}{apart}"
    yield "window", f"{facts['window']} frames"
    yield (
        "decoding circuit",
        f"{facts['gates_per_frame']} gates a frame, {facts['two_qubit_gates_per_frame']} of them "
        f"on two qubits; depth {facts['circuit_depth']}"
        + (" in two-qubit gates" if "floor" in facts else ""),
    )
    if "floor" in facts:
        floor, chance = facts["floor"], facts["gate_noise"]
        times = f", {floor / chance:.2f} times the gate noise" if chance else ""
        yield "floor", f"{floor:.2e}{times}: faults that no check sees"


def _sections(facts: Facts) -> Iterator[tuple[str, Iterable[Sequence[object]]]]:
    names = [f"u{i}" for i, _ in enumerate(facts["generators"], 1)]
    # Each form has a block to itself, so that any block can be copied as a spec.
    yield "Generators", zip(names, facts["generators"], strict=True)
    yield "Generators as polynomials, Z half first", [[f"zx: {f}"] for f in facts["polynomials"]]
    products = [
        (f"{names[i]}.{names[j]}", "=", f)
        for i, row in enumerate(facts["symplectic_products"])
        for j, f in enumerate(row)
        if i <= j and f != "0"
    ]
    zeros = [("all others" if products else "all", "=", 0)]
    everything = len(products) == len(names) * (len(names) + 1) // 2
    yield "Shifted symplectic products", products + ([] if everything else zeros)
    if facts["catalysts_per_frame"]:
        yield (
            "Stabilizer, with the catalysts last in each frame",
            zip(names, facts["stabilizer"], strict=True),
        )
        yield "Stabilizer as polynomials", [[f"zx: {f}"] for f in facts["stabilizer_polynomials"]]
    errors = [(error, " ".join(bits)) for error, bits in facts["syndromes"].items()]
    yield (
        "Syndromes of single errors, against each frame of each generator",
        [[cell for error in errors[i : i + 3] for cell in error] for i in range(0, len(errors), 3)],
    )
    if block := facts.get("encoding"):
        yield (
            f"Canonical form (least number of ebits: {block['ebits']})",
            [(a, "->", b) for a, b in zip(block["canonical"], block["generators"], strict=True)],
        )
        gates = block["circuit"] or ["no gates"]
        yield (
            "Encoding circuit, with qubits numbered from 0",
            [["; ".join(gates[i : i + 10])] for i in range(0, len(gates), 10)],
        )
    if "circuit" in facts:
        gates = facts["circuit"].split("; ")
        yield (
            "Circuit for noisy gates: each with its qubits from 0, and the frames between them",
            [["; ".join(gates[i : i + 8])] for i in range(0, len(gates), 8)],
        )
    if "noise" in facts:
        gates = f"gate noise {facts['gate_noise']:g}" if "floor" in facts else "perfect gates"
        if facts["readout"]:
            gates += f", readout {facts['readout']:g}"
        yield f"At noise {facts['noise']}, with {gates} and ideal catalysts", _results(facts)


def _results(facts: Facts) -> Iterator[tuple[str, str]]:
    low, high = facts["infidelity_interval"]
    run = f"{facts['frames']:,} frames, seed {facts['seed']}"
    blind = "floor" in facts and facts["decoder"] == "viterbi"
    why = ", which knows nothing of gates: the code is too wide for posterior"
    yield "decoder", facts["decoder"] + why * blind
    yield "infidelity in", f"{facts['input_infidelity']:.1e}"
    if facts["failures"]:
        yield "infidelity out", f"{facts['infidelity']:.1e} (95%: {low:.1e} to {high:.1e})"
    else:
        yield "infidelity out", f"below {high:.1e} (95%)"
    if facts["expected_interval"]:
        low, high = facts["expected_interval"]
        mean = f"{facts['expected_infidelity']:.1e} (95%: {low:.1e} to {high:.1e})"
        yield "expected", f"{mean}: the mean risk, by the decoder's model"
    yield "failures", f"{facts['failures']:,} in {run}; `ebitflow simulate` runs for longer"
    kept = facts.get("kept_yield", facts["yield"])
    yield "yield", f"{kept:.3f}, against the hashing bound of {facts['hashing_yield']:.3f}"
