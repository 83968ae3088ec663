"""How often the 95% intervals of a buffer's figures hold their closed forms, over many seeds."""

from statistics import fmean

import ebitflow

RUNS, FRAMES = 200, 10_000
LEAST_HELD = 0.91
"""A true 95% interval holds less often than this in about one set of runs in 200."""
SUPPLY, LIFETIME, FIDELITY = 1000, 0.02, 0.95
RAW = {
    "code": "none",
    "noise": f"F={FIDELITY}",
    "rate": SUPPLY,
    "arrivals": "poisson",
    "memory": f"{LIFETIME}s",
    "deadline": "0s",
    "frames": FRAMES,
}
CASES = (
    # size, when full, requests a second
    (1, "drop", 800),
    (1, "replace", 800),
    (4, "pause", 500),
    (16, "drop", 950),
)


def availability(size, demand):
    """The chance that a queue of that size is not empty."""
    ratio = SUPPLY / demand
    return 1 - (1 - ratio) / (1 - ratio ** (size + 1))


def infidelity_at_use(when_full, demand):
    """For a buffer of one pair, whose age at use is exponential."""
    renewal = demand + SUPPLY if when_full == "replace" else demand
    return 3 / 4 - (FIDELITY - 1 / 4) * renewal / (renewal + 2 / LIFETIME)


def row(what, runs, key, exact):
    held = fmean(low <= exact <= high for low, high in (run[f"{key}_interval"] for run in runs))
    figure = f"mean {fmean(run[key] for run in runs):.4f}; {held:.1%} of the intervals hold it"
    return f"{what}: {key}", f"{exact:.4f}", figure, f"{LEAST_HELD:.0%} or more", held >= LEAST_HELD


def rows():
    for size, when_full, demand in CASES:
        flags = RAW | {"buffer": size, "when_full": when_full, "demand": demand}
        runs = [ebitflow.simulate(**flags, seed=seed)["requests"] for seed in range(RUNS)]
        what = f"A buffer of {size}, `{when_full}`"
        yield row(what, runs, "availability", availability(size, demand))
        if size == 1:
            yield row(what, runs, "infidelity", infidelity_at_use(when_full, demand))
