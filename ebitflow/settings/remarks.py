"""What to tell a user whose flags are valid, but may not do what they meant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ebitflow.channel.classical.address import Address, is_loopback
from ebitflow.settings.flags import Settings, option

if TYPE_CHECKING:
    from ebitflow.protocol.codes.code import Code

_NEEDS = {
    "burst_length": "burst_noise",
    "burst_every": "burst_noise",
    "erased": "erasure",
    "envelope": "bandwidth",
    "retransmit": "loss",
    "outage_every": "outage",
    "when_full": "buffer",
    "take": "buffer",
    "demand_pairs": "demand",
    "deadline": "demand",
    "overwrite": "out",
}


def remarks(settings: Settings, *codes: Code) -> list[str]:
    """Give each stage's code, if the command has any."""
    return [*settings.readings, *idle(settings, *codes).values()]


def idle(settings: Settings, *codes: Code) -> dict[str, str]:
    """A remark for each typed flag that has no effect."""
    return {
        name: f"{option(name)} has no effect{why}."
        for name, why in _reasons(settings, codes)
        if name in settings.typed and getattr(settings, name) is not False
    }


def exposed(address: Address | None) -> bool:
    """Whether other machines might reach it. No name is looked up."""
    if address is None:
        return False
    try:
        return not is_loopback(address.host)
    except ValueError:
        return address.host.lower() != "localhost"


def _reasons(s: Settings, codes: tuple[Code, ...]) -> Iterator[tuple[str, str]]:
    for name, needed in _NEEDS.items():
        if not getattr(s, needed):
            yield name, f" without {option(needed)}"
    if not (s.attempt_success and s.fibre):
        yield "attenuation", f" without {'--fibre' if s.attempt_success else 'attempts'}"
    if s.out == "-":
        yield "overwrite", " on standard output"
    if s.t1 and s.t2:
        yield "memory", ": --t1 and --t2 take its place"
    if s.retransmit == 0 and not s.outage:
        yield "loss", " with --retransmit 0"
    if s.tls:
        yield "insecure", " with --tls"
    elif not (exposed(s.listen) or exposed(s.http)):
        yield "insecure", ": nothing listens beyond loopback"
    if codes:
        yield from _of_the_catalysts(s, max(codes, key=lambda code: code.catalysts))
        yield from _of_the_pace(s, codes[0])
    if (codes[1:] or any(c.detecting or c.program for c in codes)) and not any(
        c.memory for c in codes
    ):
        for name in ("window", "step"):
            yield name, ": no stage is a convolutional code"


def _of_the_catalysts(s: Settings, code: Code) -> Iterator[tuple[str, str]]:
    if not code.catalysts:
        for name in ("construction", "catalyst", "pool", "first_pool"):
            yield name, ": this code needs no catalysts"
    elif s.catalyst == "ideal":
        for name in ("pool", "first_pool"):
            yield name, ": ideal catalysts come from no pool"


def _of_the_pace(s: Settings, code: Code) -> Iterator[tuple[str, str]]:
    paced = s.attempt_success or (s.frames is None if s.rate is None else s.rate)
    gates, pooled = s.gate_time or s.readout_time, code.catalysts and s.catalyst != "ideal"
    link = s.delay or s.fibre or s.jitter or s.bandwidth or (s.loss and s.retransmit != 0)
    if not s.gate_time:
        yield "parallel_gates", " without --gate-time"
    if not paced:
        yield "arrivals", " without --rate"
        yield "overflow", " without --rate"
    elif not (s.qubits or s.buffer or pooled or gates or s.in_flight is not None):
        yield "overflow", " without --qubits, unless a backlog reaches the limit of --in-flight"
    # A source that listens runs on the real clock.
    if not (s.listen or paced or gates or link or any(s.decoder_time)):
        for name in ("cutoff", "wait_cutoff", "outage", "outage_every"):
            yield name, ": no time passes in this run. Give --rate"
