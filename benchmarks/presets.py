"""Whether a plan keeps its promises on each preset: its command is run with a fresh seed."""

from math import sqrt

import ebitflow
from ebitflow.settings.hardware_files import PRESETS

MEMORIES = (3, 5, 10, None)
TARGETS = {"trapped-ions": 1e-2, "neutral-atoms": 1e-2, "colour-centres": 0.1, "near-term": 5e-3}
"""Each also holds for the preset whose name goes on with `-attempts`."""
TOLERANCE = 0.1


def row(preset, qubits):
    target = TARGETS[preset.removesuffix("-attempts")]
    what = f"`{preset}`, {qubits or 'unlimited'} qubits, target {target:g}"
    best = ebitflow.plan(hardware=preset, qubits=qubits, target=target)["best"]
    if not best:
        return what, "No plan", "Nothing reaches the target", "", True
    flags = dict(zip(best["arguments"][::2], best["arguments"][1::2], strict=True))
    run = ebitflow.simulate(**flags, frames=best["frames"], seed=2718)
    released, peak = run["released_pairs"], run["buffers"]["qubits"]["peak"]
    rate = released / run["seconds"] / best["per_second"]
    age = run["age_ms"]["p99"] / best["age_ms"]
    expected_bad = best["expected_infidelity"] * released
    figures = (
        f"{rate:.2f} of the rate, {age:.2f} of the age; {run['bad_pairs']} bad pairs for "
        f"{expected_bad:.0f}; {peak} qubits for {best['qubits']}"
    )
    met = (
        max(abs(rate - 1), age - 1) <= TOLERANCE
        and run["bad_pairs"] <= (1 + TOLERANCE) * expected_bad + 3 * sqrt(expected_bad)
        and peak <= best["qubits"]
    )
    return what, f"{best['per_second']:.3g} pairs/s planned", figures, "Within 10%", met


def rows():
    for preset in PRESETS:
        for qubits in MEMORIES:
            yield row(preset, qubits)
