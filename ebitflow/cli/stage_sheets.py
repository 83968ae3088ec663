"""The gates to run, as text."""

import textwrap
from collections.abc import Iterator

from ebitflow.cli.datasheet import columns
from ebitflow.protocol.listing.drawing import KEY
from ebitflow.protocol.listing.party_text import qubits_named
from ebitflow.rating.datasheet import Facts

_WIDTH = 100
_KINDS = {
    "stream": ("a streaming program", "whatever the results; Bob corrects it"),
    "restart": ("a restarting program", "if the last results agree too; if not, begin again"),
    "nowait": ("a program that never waits", "if all results of the pairs joined to it agree"),
    "detecting": ("a protocol on one frame", "if all results of its frame agree"),
    "correcting": ("a code, with its gates first", "once Bob has decoded its window"),
}
"""What each kind of stage is, and when it keeps a pair."""
_CHAIN = (
    "Each stage numbers its own qubits from 0, and takes the pairs that the one before has kept "
    "and Bob has corrected. Pairs that could fail together are first spread apart."
)


def render_stages(facts: Facts) -> str:
    """Each stage's facts, its drawing, and the steps of each party."""
    stages, blocks = facts["stages"], []
    for number, stage in enumerate(stages, 1):
        title = f"Stage {number}: {stage['name']}" if stages[1:] else stage["name"]
        blocks.append("\n".join([title, *columns(_facts(stage), "  ")]))
        blocks += [textwrap.fill(f"Note: {note}", _WIDTH) for note in stage["notes"]]
        blocks.append(_block("One repeat, drawn for Alice", stage["drawing"]))
        blocks.append(_block("Alice's steps", stage["alice"]))
        blocks.append(_block("Bob's steps", stage["bob"]))
    blocks += [textwrap.fill(text, _WIDTH) for text in ([KEY, _CHAIN] if stages[1:] else [KEY])]
    if run := facts.get("run"):
        title = "A short run with these flags; `ebitflow simulate` says more"
        blocks.append("\n".join([title, *columns(_results(run), "  ")]))
    return "\n\n".join(blocks)


def one_part(stages: list[Facts], part: str) -> str:
    """`part` is `alice`, `bob` or `drawing`. A comment comes before that of each stage."""
    return "\n\n".join(
        f"# Stage {number}: {stage['name']}\n"
        + "".join(f"# {line}\n" for line in columns(_facts(stage)) if part != "drawing")
        + stage[part]
        for number, stage in enumerate(stages, 1)
    )


def _block(title: str, text: str) -> str:
    return f"{title}\n{textwrap.indent(text, '  ')}"


def _facts(stage: Facts) -> Iterator[tuple[str, object]]:
    what, keeps = _KINDS[stage["kind"]]
    yield "is", what
    if stage["program"]:
        yield "as --code", stage["program"]
    catalysts = f", {stage['catalysts_per_frame']} catalyst" if stage["catalysts_per_frame"] else ""
    yield "pairs a repeat", f"{stage['n']} noisy{catalysts}; {stage['outputs']} handed over"
    yield "two-qubit gates", f"{stage['two_qubit_gates']} a repeat"
    yield "qubits", f"{stage['qubits']} a party, and any that hold outputs until Bob has decided"
    if stage["carried"]:
        carried = qubits_named(stage["carried"])
        start = f"take a pair into {carried}"
        yield "at the start", start if stage["program"] else f"skip steps on {carried} until filled"
    yield "keeps a pair", keeps
    if stage["target"]:
        yield "target", f"a pair with a risk above {stage['target']:g} is discarded"


def _results(run: Facts) -> Iterator[tuple[str, str]]:
    yield "yield", f"{run['yield']:.3f}, counted in {run['noisy_pairs']:,} noisy pairs"
    if run["released_pairs"]:
        low, high = run["infidelity_interval"]
        yield "bad pairs", f"{run['bad_pairs']:,} of {run['released_pairs']:,}"
        yield "infidelity out", f"{low:.1e} to {high:.1e} (95%), counted"
    if run["expected_infidelity"] is not None:
        yield "expected", f"{run['expected_infidelity']:.2e}: the mean risk, by Bob's model"
