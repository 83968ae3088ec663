"""What Bob learns from his syndromes, and what it costs him.

A pair's *true risk* comes from a second decoder that is given the same syndromes, and each pair's
true noise as its prior. That decoder also stands for a Bob who knew.
"""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple

import numpy as np

import ebitflow
from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.learning.learning import HALTED, RESUMED
from ebitflow.channel.classical.virtual import Network
from ebitflow.protocol.learning.fit import estimate_noise
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.terms import Fate
from ebitflow.run.assembly import alice_of, bob_of, problem_of, source_of
from ebitflow.settings.flags import SIMULATE, read_settings
from examples.stim_device import StimDevice

GATES = {"gate_noise": 1e-3, "readout": 1e-3}
TRUTH = np.array([0.01, 0.01, 0.01, 1e-3, 1e-3])
BOUNDS = {"forney": (0.023, 0.023, 0.023, 0.14, 0.14), "half-d4": (0.02, 0.02, 0.02, 0.07, 0.19)}
"""The least relative standard errors that 100,000 frames allow, at the noise `TRUTH`."""
MISTOLD = {"assumed_noise": 0.01, "assumed_gate_noise": 3e-4, "assumed_readout": 3e-3}
DEPHASING = "pauli:0.001,0.001,0.028"
FLIPS = "pauli:0.05,0.005,0.005"
PLANNED = "program: restart Z0X1 MZ1 Z1X2 X0X2 MZ2 Y1Y2 MZ2 OUT0 OUT1"
"""The choice of `plan` for three trapped ions, with the noise `FLIPS`."""


class Watched(NamedTuple):
    """A row for each frame of a run in which Bob learns; and his log."""

    syndromes: np.ndarray
    kept: np.ndarray
    bad: np.ndarray
    risks: np.ndarray
    flips: np.ndarray
    estimate: object
    log: list


class Known(NamedTuple):
    """The true risks of the pairs as Bob corrected them; and those of a Bob who knew."""

    risks: np.ndarray
    least: np.ndarray


def watch(drift=(), **flags):
    """`drift` has rows of a noisy pair's number and the noise from it on."""
    with TemporaryDirectory() as folder:
        if drift:
            flags["drift"] = Path(folder) / "drift.csv"
            flags["drift"].write_text("pair,noise\n" + "".join(f"{a},{b}\n" for a, b in drift))
        settings = replace(read_settings({"seed": 0, "learn": True, **flags}, SIMULATE), wait=0.0)
    syndromes, verdicts, network, bob = [], [], Network(0), bob_of(settings)
    with source_of(settings) as source:
        source.watch_rounds(lambda times, emission: syndromes.append(emission.syndromes.copy()))
        source.watch_verdicts(
            lambda v: verdicts.append((v.fates == Fate.RELEASED, v.errors > 0, v.risks, v.flips))
        )
        for role in (source, alice_of(settings), bob):
            network.add(role)
        network.run(10**7)
    columns = map(np.concatenate, zip(*verdicts, strict=True))
    return Watched(np.concatenate(syndromes), *columns, source.report().estimate, bob.events)


def know(run, drift=(), **flags):
    settings = read_settings(flags, SIMULATE)
    problem = replace(problem_of(settings), pair_priors=bool(drift))
    decoder, n = Aligned(problem.posterior(), problem.scheme), problem.code.n
    priors = np.zeros((len(run.syndromes) * n, 3), np.float32)
    for (start, noise), (stop, _) in zip(drift, [*drift[1:], (None, None)], strict=False):
        priors[start:stop] = noise / 3
    priors = priors.reshape(-1, n, 3) if drift else None
    chances = np.concatenate([decoder.feed(run.syndromes.copy(), priors=priors), decoder.finish()])
    wrong = np.arange(4) != run.flips[..., None]
    return Known((chances * wrong).sum(axis=2), np.sort(chances)[..., :3].sum(axis=2))


def figures(estimate):
    """`(3, 5)`: the values, and the ends of their intervals."""
    each = estimate.x, estimate.y, estimate.z, estimate.gate_noise, estimate.readout
    return np.array([(figure.value, figure.low, figure.high) for figure in each]).T


def precision(code, seeds=100):
    flags, found = (
        {"code": code, "noise": 0.03, **GATES, **MISTOLD},
        {"as he runs": [], "after": []},
    )
    told = problem_of(read_settings(flags, SIMULATE)).model
    for seed in range(seeds):
        run = watch(**flags, frames=100_000, seed=seed, window=0)
        found["as he runs"].append(figures(run.estimate))
        found["after"].append(figures(estimate_noise(told, run.syndromes)))
    for when, estimates in found.items():
        values, lows, highs = np.transpose(estimates, (1, 0, 2))
        errors = np.sqrt(((values / TRUTH - 1) ** 2).mean(axis=0)) / BOUNDS[code]
        covered = ((lows <= TRUTH) & (highs >= TRUTH)).mean(axis=0)
        what = f"`{code}`, 100,000 frames, estimated {when}: X, Y, Z, gates, readout"
        text = ", ".join(f"{error:.2f}" for error in errors)
        yield what, "the least possible errors", text, "2 or less", errors.max() <= 2
        text = ", ".join(f"{share:.0%}" for share in covered)
        yield "Their 95% intervals cover", f"{seeds} seeds", text, "90%", covered.min() >= 0.9


def mistaken(code, noise, target, gates):
    """The first tenth of the run is left out of the calibration, but not out of the yield."""
    flags = {"code": code, "noise": noise, **gates}
    run = watch(**flags, assumed_noise=0.01, target=target, frames=1_000_000)
    known = know(run, **flags)
    share = run.kept.sum() / (known.least <= target).sum()
    what = f"`{code}`, told 1%, truth {noise}, target {target:g}: yield"
    yield what, "a Bob who was told", f"{share:.1%}", "95%", share >= 0.95
    risks, true, bad = (rows[100_000:-100].ravel() for rows in (run.risks, known.risks, run.bad))
    decades, by_model, counted = np.floor(np.log10(risks + 1e-300)), [], []
    for decade in np.unique(decades):
        if (chosen := decades == decade).sum() >= 1000:
            by_model.append(true[chosen].sum() / risks[chosen].sum())
        if risks[chosen].sum() >= 300:
            counted.append(bad[chosen].sum() / risks[chosen].sum())
    for what, ratios in (("True risk", by_model), ("Counted bad pairs", counted)):
        if not ratios:  # too few pairs are bad to count
            continue
        text = f"{min(ratios):.2f} to {max(ratios):.2f}, in {len(ratios)} decades"
        met = min(ratios) >= 0.75 and max(ratios) <= 1.25
        yield f"{what} in each decade", "his risks", text, "within 25%", met


def step(seeds=20):
    """From 10,000 to 20,000 noisy pairs after the step."""
    flags, drift, target = {"code": "half-d4", **GATES}, [(0, 0.01), (200_000, 0.05)], 4e-3
    rows, risks, yields = slice(52_500, 55_000), [], []
    for seed in range(seeds):
        run = watch(drift, **flags, target=target, frames=55_100, seed=seed)
        known = know(run, drift, **flags)
        kept, least = run.kept[rows], known.least[rows]
        risks.append(known.risks[rows][kept].mean() / least[least <= target].mean())
        yields.append(kept.sum() / (least <= target).sum())
    for name, ratios in (("true mean risk", risks), ("yield", yields)):
        what = f"`half-d4`, 10,000 pairs after a step from 1% to 5%: {name}"
        text = f"{np.mean(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f} in {seeds} seeds)"
        yield what, "a Bob who was told", text, "within 20%", abs(np.mean(ratios) - 1) <= 0.2


def halt(seeds=10):
    flags, rise, fall = {"code": "six-to-four", **GATES, "target": 1e-3}, 200_000, 220_000
    drift, stops, returns, said = [(0, 0.01), (6 * rise, 0.03), (6 * fall, 0.01)], [], [], True
    for seed in range(seeds):
        run = watch(drift, **flags, frames=300_000, seed=seed, batch=4096)
        kept = np.flatnonzero(run.kept.any(axis=1))
        stops.append(6 * (kept[kept < fall].max() - rise))
        returns.append(6 * (kept[kept >= fall].min(initial=10**9) - fall))
        later = [event for _, event, details in run.log if details.get("frame", 0) > rise - 4096]
        said &= HALTED in later and RESUMED in later
    what = "`six-to-four`, a step from 1% to 3%: noisy pairs until he stops, and logs why"
    text = f"{min(stops):,} to {max(stops):,} in {seeds} seeds"
    yield what, "", text, "10,000", said and min(stops) >= -600 and max(stops) <= 10_000
    text = f"{min(returns):,} to {max(returns):,}"
    yield "Until he goes on, once the noise falls", "", text, "he does", max(returns) < 10**9


def swing(swings=3):
    period, target, flags = 999_990, 1e-6, {"code": "third-d5"}
    pairs = np.arange(0, swings * period, 999)
    noises = 0.025 - 0.015 * np.cos(2 * np.pi * pairs / period)
    drift = list(zip(pairs.tolist(), noises.tolist(), strict=True))
    run = watch(drift, **flags, target=target, frames=swings * period // 3)
    known = know(run, drift, **flags)
    tenths = (rows.reshape(10 * swings, -1) for rows in (known.risks, run.kept))
    worst = max(risks[kept].mean() for risks, kept in zip(*tenths, strict=True))
    what = "`third-d5`, swinging between 1% and 4%: true mean risk in the worst tenth"
    yield what, "", f"{worst:.1e}", f"{target:g}", worst <= target
    share = run.kept.sum() / (known.least <= target).sum()
    yield "Its yield", "a Bob who knew", f"{share:.1%}", "90%", share >= 0.9


def steady(seeds=3, **flags):
    def cost(frames):
        told, learning = (
            sum(
                ebitflow.simulate(**flags, frames=frames, seed=seed, learn=learn)["yield"]
                for seed in range(seeds)
            )
            for learn in (False, True)
        )
        return 1 - learning / told

    what = f"`{flags['code']}`, rightly told, target {flags['target']:g}: yield lost"
    long, short = cost(1_000_000), cost(100_000)
    text = f"{long:.1%} ({short:.1%} in the first 100,000)"
    yield what, "no --learn, a million frames", text, "under 3%", long < 0.03


def speed(frames, **flags):
    def seconds(learn):
        began = process_time()
        ebitflow.simulate(**flags, frames=frames, learn=learn)
        return process_time() - began

    plain, learning = np.min([(seconds(False), seconds(True)) for _ in range(3)], axis=0)
    what = f"Speed of `{flags['code']}`, {'a target' if 'target' in flags else 'Viterbi'}"
    against = f"no --learn, {frames:,} frames"
    yield what, against, f"{plain / learning:.2f}", "0.5", plain / learning >= 0.5


def speeds():
    yield from speed(10_000_000, code="forney")
    yield from speed(3_000_000, code="forney", target=1e-3, **GATES)
    yield from speed(3_000_000, code="third-d5", target=1e-6)


def on_stim(frames=100_000):
    """The noise is the device's own. No flag of the run has it."""
    devices, secret = [], {"noise": Noise.depolarizing(0.03), **GATES}

    def device(stated):
        devices.append(StimDevice(replace(stated, **secret)))
        return devices[0]

    flags = {"code": "forney", "target": 1e-2, "frames": frames}
    summary = ebitflow.simulate(**flags, gate_noise=3e-4, readout=3e-3, device=device, learn=True)
    learned, what = summary["learned"], "`forney` on the stim device, told 1%, truth 3%"
    values = np.array([*learned["noise"], learned["gate_noise"], learned["readout"]])
    errors = abs(values / TRUTH - 1) / BOUNDS["forney"]
    text = ", ".join(f"{error:.2f}" for error in errors)
    met = np.sqrt((errors**2).mean()) <= 2
    yield f"{what}: errors", "the least standard errors", text, "2 or less in the mean", met
    share = summary["yield"] / ebitflow.simulate(**flags, noise=0.03, **GATES)["yield"]
    yield "Its yield", "a Bob who was told", f"{share:.1%}", "95%", share >= 0.95
    bad, expected = devices[0].bad, summary["expected_infidelity"] * summary["released_pairs"]
    met = bad <= expected + 3 * np.sqrt(2 * expected)
    yield "Its bad pairs, by stim", f"{expected:.0f} by his risks", f"{bad}", "no more", met


def rows():
    for code in BOUNDS:
        yield from precision(code)
    for noise in (0.03, DEPHASING):
        yield from mistaken("half-d4", noise, 4e-3, GATES)
        yield from mistaken("third-d5", noise, 1e-6, {})
    yield from step()
    yield from halt()
    yield from swing()
    yield from steady(code="forney", target=1e-3, **GATES)
    yield from steady(code="half-d4", target=4e-3, **GATES)
    yield from steady(code="third-d5", target=1e-9)
    yield from steady(code="six-to-four", target=1e-3, **GATES)
    yield from steady(code=PLANNED, hardware="trapped-ions", qubits=3, target=1e-2, noise=FLIPS)
    yield from speeds()
    yield from on_stim()
