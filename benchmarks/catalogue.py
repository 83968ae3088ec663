"""The built-in codes' counted infidelities, of which docs/codes.md quotes some.

Run `python -m benchmarks.catalogue [NAME ...]`. It prints Markdown, and exits with 1 if a code
misses its mark. The infidelities are seeded, so only the speeds vary from run to run.
"""

import sys
from time import process_time

from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.measure import measure

LOW, HIGH = Noise.depolarizing(0.003), Noise.depolarizing(0.01)
FAILURES = 200
FRAMES = 30_000_000
LONGER = {"third-d8": 400_000_000}
"""At 1% noise, enough for the failures."""
TIMED_FRAMES = 500_000
MARKS = {"third-d8": 1e-5, "half-d7": 1e-4}
"""At 1% noise, the whole 95% interval must lie below these."""


def figure(value):
    return f"{value:.1e}".replace("e-0", "e-")


def cell(estimate):
    low, high = map(figure, estimate.interval)
    return f"{figure(estimate.infidelity)} ({low}, {high})" if estimate.failures else f"< {high}"


def pairs_a_second(code):
    start = process_time()
    measure(code, HIGH, TIMED_FRAMES)
    return TIMED_FRAMES * code.n / (process_time() - start)


def main(names):
    print(
        "| Code | Yield | Distance | States | Catalysts | Window "
        "| Infidelity at 0.3% | Infidelity at 1% | M pairs/s |\n" + "|---" * 9 + "|"
    )
    missed = []
    for name in names:
        code = CATALOGUE[name].code()
        scheme = scheme_of(code)
        low = measure(code, LOW, FRAMES, failures=FAILURES)
        high = measure(code, HIGH, LONGER.get(name, FRAMES), failures=FAILURES)
        if high.interval[1] >= MARKS.get(name, 1):
            missed.append(name)
        row = (
            *(f"`{name}`", code.net_yield, scheme.distance, code.trellis_states, code.catalysts),
            *(scheme.window, cell(low), cell(high), f"{pairs_a_second(code) / 1e6:.1f}"),
        )
        print("|", " | ".join(map(str, row)), "|", flush=True)
    return f"Missed the mark: {', '.join(missed)}" if missed else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or [name for name in CATALOGUE if not CATALOGUE[name].circuit]))
