"""The catalyst loop over long runs. `python -m benchmarks.catalysts` redraws the plot of
docs/paper.md, prints its figures, and compares assisted codes with unassisted ones."""

from concurrent.futures import ProcessPoolExecutor
from math import sqrt

import numpy as np

import ebitflow
from ebitflow.protocol.codes.catalogue import CATALOGUE

CODE = "half-d5-assisted"
RIVALS = (
    ("half-d5", "half-d5-assisted"),
    ("third-d6", "third-d7-assisted"),
    ("half-d7", "half-d7-assisted"),
    ("two-thirds-d5", "two-thirds-d5-assisted"),
)


def simulate(flags):
    return ebitflow.simulate(**{"code": CODE, **flags})


def run_all(*points):
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(simulate, points))


def parts(summary, count):
    """The bad pairs in each of `count` equal parts of a run, and the pairs in a part."""
    history = summary["history"]
    blocks = history["bad_pairs"][:-1]
    size = len(blocks) // count
    starts = np.linspace(0, len(blocks) - size, count).astype(int)
    return np.array([sum(blocks[at : at + size]) for at in starts]), size * history["block_pairs"]


def rows():
    long = {"noise": 0.005, "frames": 10**7}
    ideal, noisier, *seeds = run_all(
        {**long, "frames": 10**8, "catalyst": "ideal"},
        {**long, "noise": 0.01},
        *({**long, "seed": seed} for seed in (1, 2, 3)),
    )
    for s in seeds:
        what, ratio = f"p = 0.005, seed {s['seed']}", s["infidelity"] / ideal["infidelity"]
        figure = f"{s['infidelity']:.1e} against {ideal['infidelity']:.1e}: {ratio:.2f} times"
        yield f"Infidelity, {what}", "Ideal catalysts", figure, "5 times at most", ratio <= 5
        first, *_, last = parts(s, 10)[0]
        sigma = sqrt(2 * s["bad_pairs"] ** 2 / s["failures"] / 10)
        figure, met = f"{last} against {first} bad pairs", abs(last - first) <= 3 * sigma
        yield f"Last tenth, {what}", "First tenth", figure, f"within {3 * sigma:.0f} (3σ)", met
        figure = f"{s['yield']:.4f}, with a pool of {s['catalysts']['pool_size']}"
        met = s["yield"] >= 0.48 and not s["catalysts"]["supplied"]
        yield f"Net yield, {what}", "", figure, "0.48 or more, nothing supplied", met
    gain = 0.01 / noisier["infidelity"]
    figure = f"{noisier['infidelity']:.1e}: {gain:.0f} times lower, at yield {noisier['yield']:.4f}"
    yield "Infidelity, p = 0.01", "The input", figure, "5 times lower or more", gain >= 5


def plot(path):
    from matplotlib.figure import Figure

    modes, frames = {"naive": "s", "ideal": "o", "recycled": "^"}, 2_000_000
    runs = run_all(*({"noise": 0.01, "frames": frames, "catalyst": mode} for mode in modes))
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.add_subplot(yscale="log", xlabel="Frames (millions)", ylabel="Infidelity")
    for (mode, marker), summary in zip(modes.items(), runs, strict=True):
        bad, pairs = parts(summary, 16)
        at = (np.arange(16) + 0.5) * frames / 16e6
        axes.plot(at, np.where(bad, bad / pairs, np.nan), marker=marker, markersize=4, label=mode)
    axes.axhline(0.01, color="grey", linestyle=":", label="noisy pairs")
    axes.set_title(f"{CODE} at 1% noise")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)
    print("| Catalysts | Decoder | Infidelity | Bad pairs in each half | Yield |")
    print("|---" * 5 + "|")
    for mode, s in zip(modes, runs, strict=True):
        halves = "{:,} and {:,}".format(*parts(s, 2)[0])
        print(f"| `{mode}` | `{s['decoder']}` | {cell(s)} | {halves} | {s['yield']:.4f} |")
    print(flush=True)


def compare():
    print(
        "| Code | States | Distance | Ideal catalysts | As run | Yield as run |\n"
        + "|---" * 6
        + "|"
    )
    for plain, assisted in RIVALS:
        flags = {"noise": 0.02, "frames": 1_000_000}
        unassisted, ideal, recycled = run_all(
            {**flags, "code": plain},
            {**flags, "code": assisted, "catalyst": "ideal"},
            {**flags, "code": assisted, "frames": 300_000},  # the soft decoder is far slower
        )
        for summary, other in ((unassisted, None), (recycled, ideal)):
            entry = CATALOGUE[summary["code"]]
            cells = [f"`{entry.name}`", entry.states, entry.distance, cell(other), cell(summary)]
            print("|", " | ".join(map(str, cells)), f"| {summary['yield']:.3f} |", flush=True)


def cell(summary):
    if not summary:
        return ""
    figures = summary["infidelity"], *summary["infidelity_interval"]
    form = "{0:.1e} ({1:.1e}, {2:.1e})" if summary["bad_pairs"] else "below {2:.1e}"
    return form.format(*figures).replace("e-0", "e-")


if __name__ == "__main__":
    plot("docs/img/catalysts.png")
    compare()
