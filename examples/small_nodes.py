"""Draw two comparisons for small nodes: python examples/small_nodes.py [memory] [link]

Each is written to the current folder, and its figures are printed. It needs the `study` extra.
"""

import sys

from matplotlib.figure import Figure

import ebitflow

GATES = {"gate_noise": 1e-3, "readout": 1e-3, "target": 1e-3}
QUBITS = (2, 3, 4, 5, 6, 8, 10)
PUBLISHED = {
    "1%": {3: 0.240, 4: 0.240},
    "3%": {4: 0.171, 5: 0.171},
    "10%": {3: 0.023, 4: 0.054, 5: 0.054},
}
"""By noise and qubits, the best yield among the 61 circuits of Krastanov, Albert and Jiang,
"Optimized Entanglement Purification" (2019), recomputed for these gates."""

NODE = {"noise": "10%", "gate_noise": 1e-3, "target": 5e-3, "qubits": 4}
LINK = {"rate": 5000, "memory": "5s"}
KILOMETRES = (1, 2, 5, 10, 15, 20, 30, 50, 70, 100, 150, 200)
PROGRAMS = {
    "restarting": "restart Z0X1 Y2Y3 X0X3 MY0 Z2Z1 Z0Y1 MY0 Z1X0 S3 X1Y3 MX3 Z0X2 X0Y3 MZ3 MZ0 "
    "OUT1 OUT2",
    "streaming": "stream X0Y1 X2Y0 X3X2 MZ2 Z1Y3 Z2Z3 MX2 X2Z0 Y2X1 X3X2 MY3 Z3Y2 MX3 MZ2 "
    "OUT1 OUT0",
}
"""The best of each kind that a short search found for this node."""


def counted_yield(choice, flags):
    """Of one of a plan's choices, in a run of the length that the plan advises."""
    if choice is None:
        return 0.0
    run = {key: choice[key] for key in ("code", "window", "frames")}
    return ebitflow.simulate(**run, **flags)["yield"]


def memory():
    """Yield against qubits: the best plan, the best recurrence, and the published circuits."""
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(PUBLISHED))
    for axes, (noise, published) in zip(panels, PUBLISHED.items(), strict=True):
        best, recurrence = [], []
        for qubits in QUBITS:
            flags = {"noise": noise, "qubits": qubits, **GATES}
            plan = ebitflow.plan(**flags)
            best.append(counted_yield(plan["best"], flags))
            recurrence.append(counted_yield(plan["recurrence"], flags))
            print(f"{noise}, {qubits} qubits: {best[-1]:.3f}, recurrence {recurrence[-1]:.3f}")
        axes.plot(QUBITS, best, "o-", label="ebitflow's plan (counted)")
        axes.plot(QUBITS, recurrence, "s--", label="Recurrence (counted)")
        credit = "Krastanov, Albert and Jiang, 2019 (computed)"
        axes.plot(list(published), list(published.values()), "k^", label=credit)
        axes.set(title=f"Pairs with {noise} noise", xlabel="qubits at each party", xticks=QUBITS)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("yield at a target of 1e-3")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def link():
    """Restarting against streaming, as the fibre grows longer."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    by_time, by_pair = figure.subplots(1, 2, sharex=True)
    for (name, text), style in zip(PROGRAMS.items(), ("o-", "s--"), strict=True):
        flags = {"code": f"program: {text}", "frames": 20_000, **NODE, **LINK}
        runs = [ebitflow.simulate(fibre=length, **flags) for length in KILOMETRES]
        rates, yields = ([run[key] for run in runs] for key in ("released_per_second", "yield"))
        for length, rate, share in zip(KILOMETRES, rates, yields, strict=True):
            print(f"{name}, {length} km: {rate:.0f} pairs a second, yield {share:.3f}")
        by_time.plot(KILOMETRES, rates, style, label=name)
        by_pair.plot(KILOMETRES, yields, style, label=name)
    by_time.set_ylabel("distilled pairs a second (counted)")
    by_pair.set_ylabel("yield (counted)")
    for axes in (by_time, by_pair):
        axes.set(xscale="log", xlabel="fibre between the parties (km)")
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    by_time.legend()
    return figure


if __name__ == "__main__":
    pictures = {"memory": memory, "link": link}
    names = sys.argv[1:] or pictures
    if not set(names) <= set(pictures):
        sys.exit(__doc__)
    for name in names:
        pictures[name]().savefig(f"small-{name}.png", dpi=110)
