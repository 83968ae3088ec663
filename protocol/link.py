"""When a message crosses the link between Alice and Bob: its bandwidth, loss, jitter and outages.

Like TCP, the link loses nothing for good and keeps order. Messages that queue for its bandwidth go
as one, in a single envelope. Live parties and the schedule both follow these functions.
"""

from math import ceil
from typing import Protocol

from ebitflow.protocol.records import Record, record
from ebitflow.protocol.times import ROUNDING, later


class Uniform(Protocol):
    """A source of chance, such as `random.Random`."""

    def random(self) -> float: ...


@record
class Line(Record):
    """One direction of the link. Its first eight fields are those of `terms.Link`."""

    delay: float
    jitter: float
    bandwidth: float
    loss: float
    retransmit: float
    outage: float
    outage_every: float
    envelope: int

    used: bool
    opened: float
    """When it was first used. Its outages are counted from then."""
    free: float
    """When it can begin to send the messages that are `queued`."""
    queued: int
    queued_bits: int
    queued_envelope: int
    arrival: float
    """Of the messages that were sent last."""


def enqueue(line: Line, bits: int, envelope: int, now: float) -> bool:
    """Queue a message of so many bare `bits`, which has `envelope` bytes around them on the wire.

    Returns whether to `transmit` at once. Otherwise do so at time `line.free`.
    """
    if not line.used:
        line.used, line.opened, line.free, line.arrival = True, now, now, now
    if not line.queued:
        line.free = next_up(line, max(now, line.free) if line.bandwidth else now)
        line.queued_bits, line.queued_envelope = 0, envelope
    line.queued += 1
    line.queued_bits += bits
    return not (line.bandwidth > 0 and later(line.free, now))


def transmit(line: Line, chance: Uniform) -> float:
    """Send all that is queued. Returns when it arrives."""
    sent = line.free
    if line.bandwidth:
        bits = 8 * line.envelope + line.queued_bits
        if line.envelope < 0:  # the real message, in whole bytes
            bits = 8 * (line.queued_envelope + (line.queued_bits + 7) // 8)
        line.free = sent = after_uptime(line, sent, bits / line.bandwidth)
    while line.loss and chance.random() < line.loss:
        sent = next_up(line, sent + line.retransmit)
    jitter = line.jitter * chance.random() if line.jitter else 0.0
    line.queued, line.arrival = 0, max(line.arrival, sent + line.delay + jitter)
    return line.arrival


def after_uptime(line: Line, start: float, seconds: float) -> float:
    """When the line has been up for that long, from a `start` at which it is up."""
    every, outage = line.outage_every, line.outage
    if not outage:
        return start + seconds
    phase = (start - line.opened + outage / 2) % every - outage / 2
    outages = ceil((phase + seconds - ROUNDING * (start + seconds)) / (every - outage)) - 1
    return start + seconds + max(outages, 0) * outage


def next_up(line: Line, time: float) -> float:
    """The first moment from `time` on that is not in an outage."""
    every, outage = line.outage_every, line.outage
    if not outage:
        return time
    end = line.opened + ((time - line.opened) // every + 1) * every
    return time if later(end - outage, time) else end
