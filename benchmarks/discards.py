"""Yields at a target, from the three live processes. `python -m benchmarks.discards` prints the
built-in codes' trade between yield and infidelity."""

import ebitflow

TARGETS = (
    # code, noise, gate noise and readout, target, the yield to reach
    ("forney", 0.01, 1e-3, 1e-3, 0.275),
    ("forney", 0.05, 1e-3, 1e-3, 0.16),
    ("forney", 0.03, 5e-3, 1e-2, 0.215),
    ("half-d4", 0.01, 1e-3, 2e-3, 0.38),
    ("third-d5", 0.01, None, 1e-9, 0.27),
    ("third-d5", 0.05, None, 1e-4, 0.21),
    ("half-d7", 0.01, None, 1e-9, 0.42),
    ("third-d8", 0.01, None, 1e-12, 0.28),
)
CODES = ("forney", "third-d5", "third-d8", "half-d4", "half-d5", "half-d7", "two-thirds-d5")
COLUMNS = ((None, 1e-6), (None, 1e-9), (None, 1e-12), (1e-3, 1e-2), (1e-3, 1e-3))


def rows():
    for code, noise, gates, target, least in TARGETS:
        flags = {"code": code, "noise": noise, "gate_noise": gates, "readout": gates}
        s = ebitflow.demo(**flags, target=target, frames=200_000, seed=1)
        what = f"`{code}`, p = {noise}, gate noise {gates or 0}, target {target:g}"
        figure = f"yield {s['yield']:.3f}, mean risk {s['expected_infidelity']:.1e}"
        yield what, "", f"{figure}, {s['bad_pairs']} bad", f"{least} or more", s["yield"] >= least


def cell(code, gates, target):
    flags = {"gate_noise": gates, "readout": gates, "target": target, "step": 16}
    try:
        s = ebitflow.simulate(code=code, frames=50_000, **flags)
    except ebitflow.InputError:
        return "out of reach"
    return f"{s['yield']:.3f}, {s['expected_infidelity']:.1e}".replace("e-0", "e-")


if __name__ == "__main__":
    for name in CODES:
        print(
            f"| `{name}` |", " | ".join(cell(name, *column) for column in COLUMNS), "|", flush=True
        )
