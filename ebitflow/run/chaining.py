"""The terms of a chain's later stages, from a forecast of what will reach each."""

from __future__ import annotations

from dataclasses import replace
from math import ceil
from typing import TYPE_CHECKING

from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.chain import MAX_INTERLEAVED, Stage, interleavers
from ebitflow.protocol.errors import InputError, TargetError
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.terms import MAX_PAIRS, Layout, Terms
from ebitflow.settings.flags import Settings

if TYPE_CHECKING:
    from ebitflow.forecasting.forecast import Forecast

_FILLINGS = 5
"""By default a stream is long enough to fill every stage so many times."""
_SHARES = (1, 0.3, 0.01, 0)
"""Of the stated noise, at which a chain is forecast."""


def chained(
    first: Terms, stages: list[Stage], settings: Settings, hardware: Hardware
) -> list[Terms]:
    """`first` are the terms that the first stage would have alone."""
    _check_catalysts(stages, settings)
    schemes = [scheme_of(stage.code, settings.noisy_gates) for stage in stages]
    orders = interleavers([s.code for s in schemes], [s.failure_frames for s in schemes])
    if (held := max(order.reach for order in orders) // 2) > MAX_INTERLEAVED:
        raise InputError(
            f"To keep its stages' errors apart, this chain would hold {held:,} pairs between two "
            f"of them; the limit is {MAX_INTERLEAVED:,}. Use fewer or smaller convolutional codes."
        )
    forecasts = _forecasts(first, stages, settings, hardware)
    _check_targets(stages, forecasts)
    chain, filling = [replace(first, stages=len(stages))], 0.0
    for stage, scheme, order, expected in zip(
        stages[1:], schemes[1:], orders, forecasts[1:], strict=True
    ):
        share, local = max(expected.share_in, 1e-9), first.local
        spacing = 1 / (hardware.rate * share) if local.spacing else 0.0
        terms = Terms(
            layout=Layout.of(scheme),
            noise=expected.entering,
            readout=first.readout,
            batch=min(first.batch, MAX_PAIRS // stage.code.n),
            catalyst="ideal" if stage.code.catalysts else "",
            cutoff=first.cutoff,
            link=first.link,
            local=replace(local, spacing=spacing, arriving=None),
            target=stage.target,
            stage=len(chain),
            stages=len(stages),
            interleaver=order,
            audit=first.audit,
            waits=hardware.uneven_waits and scheme.holds_pairs,
            learn=first.learn,
        )
        chain.append(terms)
        filling += (order.reach + stage.code.n * (scheme.head + scheme.tail + 1)) / share
    if settings.frames is None:
        frames = min(ceil(_FILLINGS * filling / first.layout.n), 10**7)
        chain[0] = replace(chain[0], frames=max(first.frames, frames))
    return chain


def _forecasts(
    first: Terms, stages: list[Stage], settings: Settings, hardware: Hardware
) -> list[Forecast]:
    """If Bob learns, the noise may fall. A chain that would keep nothing is then tried at less."""
    from ebitflow.forecasting.forecast import forecast

    for share in _SHARES if first.learn else _SHARES[:1]:
        noise = Noise(*(share * chance for chance in hardware.noise.probabilities[1:]))
        gates, readout = share * hardware.gate_noise, share * hardware.readout
        forecasts = forecast(
            stages,
            replace(hardware, noise=noise, gate_noise=gates, readout=readout),
            settings.window,
            settings.step,
            first.link.delay,
            noisy_gates=settings.noisy_gates,
        )
        if all(expected.share_out for expected in forecasts):
            break
    return forecasts


def _check_targets(stages: list[Stage], forecasts: list[Forecast]) -> None:
    """A stage that keeps nothing starves all later ones, so the first such stage is named."""
    empty = [i for i, expected in enumerate(forecasts) if not expected.share_out]
    if not any(forecasts[i].least_risk > stages[i].target for i in empty):
        return
    (code, target), least = stages[empty[0]], forecasts[empty[0]].least_risk
    stage = f"stage {empty[0] + 1}, {code.name}"
    remedy = "Raise that target" if target else "Use another code there"
    if 0 < target < least:
        cause = (
            f"No pair can meet the target of {target:g} in {stage}: the least risk there is "
            f"about {least:.2e}"
        )
    elif code.catalysts:
        cause = f"The chain has no yield: {stage}, keeps no more pairs than it uses as catalysts"
    elif target:
        cause = (
            f"Next to no pair can meet the target of {target:g} in {stage}: none did in a "
            "forecast, so later stages would get nothing"
        )
    else:
        cause = f"Next to no pair passes the checks of {stage}: none did in a forecast"
    raise TargetError(f"{cause}. {remedy}, or let `ebitflow plan` choose the chain.")


def _check_catalysts(stages: list[Stage], settings: Settings) -> None:
    for code, _ in stages[1:]:
        if code.catalysts and (settings.catalyst != "ideal" or settings.qubits):
            raise InputError(
                f"{code.name} needs catalysts, and only a chain's first stage keeps a pool of "
                "them. Put it first, or give --catalyst ideal and no --qubits."
            )
