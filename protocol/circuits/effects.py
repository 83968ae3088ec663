"""What a Pauli does, wherever in a round it falls: the checks that it flips, and the outputs.

An effect is an integer with a row of `m + 2 * outputs` bits for each round from this one on. A row
has a bit for each check that the round completes, and then the Pauli on each output that it gives.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ebitflow.protocol.algebra.pauli import PauliSequence, X, Y, Z, anticommute
from ebitflow.protocol.algebra.polynomial import set_bits
from ebitflow.protocol.circuits.rounds import Place, Round
from ebitflow.protocol.codes.code import Code

Pauli = tuple[int, int]
"""The effects of X and of Y, the two bits of a Pauli. That of Z is their XOR."""


class Spot(NamedTuple):
    """A moment of some pairs, the oldest of which came `age` rounds ago; and what can happen there.

    A wait lasts for `layers` of gates, and through the readout if it is a pair's last of the round.
    """

    effects: tuple[int, ...]
    age: int = 0
    layers: int = 0
    readout: bool = False


class Effects(NamedTuple):
    """The spots of a round: each new pair, gate, measurement and wait, and each pair held over."""

    m: int
    outputs: int
    inputs: list[Spot]
    gates: list[Spot]
    readouts: list[Spot]
    waits: list[Spot]
    held: list[Spot]

    @property
    def columns(self) -> int:
        """Bits of an effect for each round: one for each check, then two for each output."""
        return self.m + 2 * self.outputs

    def checks(self, effect: int) -> list[tuple[int, int]]:
        """The round and the generator of each check that is flipped."""
        bits = (divmod(bit, self.columns) for bit in set_bits(effect))
        return [(late, i) for late, i in bits if i < self.m]

    def paulis(self, effect: int) -> list[tuple[int, int, int]]:
        """The round, the slot and the Pauli of each output that is spoilt."""
        rounds = range(-(-effect.bit_length() // self.columns))
        return [
            (late, slot, pauli)
            for late in rounds
            for slot in range(self.outputs)
            if (pauli := effect >> late * self.columns + self.m + 2 * slot & 3)
        ]


def measuring_first(code: Code, logicals: Sequence[PauliSequence], lookahead: int) -> Effects:
    """With perfect gates: the generators are measured as they end, and the circuit runs after."""
    columns = code.m + 2 * code.outputs
    rows = [(row.shifted(-row.degree), 1 << i) for i, row in enumerate(code.stabilizer)]
    for i, row in enumerate(logicals):
        rows.append((row.shifted(-lookahead), (X if i % 2 else Z) << code.m + i // 2 * 2))
    flips = [[0, 0] for _ in range(code.width)]
    for row, value in rows:
        for frame, qubit, measured in row.terms():
            for bit, pauli in enumerate((X, Y)):
                flips[qubit][bit] ^= anticommute(measured, pauli) * value << -frame * columns
    held = [
        Spot((x >> age * columns, y >> age * columns), age)
        for age in range(1, lookahead + 1)
        for x, y in flips
    ]
    inputs, readouts = [Spot((x, y)) for x, y in flips], [Spot((1 << i,)) for i in range(code.m)]
    return Effects(
        m=code.m,
        outputs=code.outputs,
        inputs=inputs,
        gates=[],
        readouts=readouts,
        waits=[],
        held=held,
    )


def running_gates(code: Code, round_: Round) -> Effects:
    """Taken back through round after round from the measurements, until nothing changes."""
    columns = code.m + 2 * code.outputs
    read = dict.fromkeys(round_.measured, 0)
    for i, product in enumerate(round_.products):
        for late, place in product:
            read[place] ^= 1 << late * columns + i
    leaving = {place: (flips, flips) for place, flips in read.items()}
    for slot, place in enumerate(round_.outputs):
        leaving[place] = X << code.m + 2 * slot, Y << code.m + 2 * slot
    before: dict[Place, Pauli] = defaultdict(lambda: (0, 0))
    while True:
        later = {place: before[place._replace(age=place.age + 1)] for place in round_.held}
        frame = leaving | {place: (x << columns, y << columns) for place, (x, y) in later.items()}
        spots = list(_backwards(round_, frame))
        if frame == before:
            break
        before = frame
    return Effects(
        m=code.m,
        outputs=code.outputs,
        inputs=[Spot(before[Place(0, qubit)]) for qubit in range(code.width)],
        gates=[spot for spot in reversed(spots) if len(spot.effects) == 4],
        readouts=[Spot((flips,), place.age) for place, flips in read.items()],
        waits=[spot for spot in reversed(spots) if len(spot.effects) == 2],
        held=[Spot(pauli, place.age) for place, pauli in before.items() if place.age],
    )


def _backwards(round_: Round, frame: dict[Place, Pauli]) -> Iterator[Spot]:
    """Takes `frame` from the end of the round to its start. One-qubit gates take no time."""
    until = dict.fromkeys(frame, round_.depth)
    reading = frame.keys() - round_.measured

    def wait(place: Place, since: int) -> Iterator[Spot]:
        if since < until[place] or place in reading:
            yield Spot(frame[place], place.age, until[place] - since, place in reading)
        until[place] = since
        reading.discard(place)

    for name, places, layer in reversed(round_.steps):
        # A pair's decay during a gate is put after that gate, and before any that follows.
        if len(places) == 1:
            yield from wait(places[0], layer)
            x, y = frame[places[0]]
            frame[places[0]] = (x ^ y, y) if name == "H" else (y, x)
            continue
        for place in places:
            yield from wait(place, layer - 1)
        (ax, ay), (bx, by) = (frame[place] for place in places)
        yield Spot((ax, ay, bx, by), max(place.age for place in places))
        az, bz = ax ^ ay, bx ^ by
        onto_b, from_x = (bx, 0) if name == "CX" else (bz, az)
        frame[places[0]] = ax ^ onto_b, ay ^ onto_b
        frame[places[1]] = bx ^ from_x, by ^ az
    for place in list(frame):
        yield from wait(place, 0)


def ends(code: Code, round_: Round) -> tuple[int, int, int]:
    """The `lead`, `head` and `tail` of a stream whose gates are left out where they cross its ends.

    Checks that begin before frame `lead` would need such gates. The outputs of the first `head`
    and the last `tail` frames would too, or can be spoilt by a fault whose checks go unmeasured.
    """
    effects, lead, head, tail = running_gates(code, round_), 0, 0, round_.lookahead
    starts = [row.degree + round_.lag for row in code.stabilizer]
    early = 0
    for spot in (*effects.inputs, *effects.gates, *effects.readouts):
        checks = [check for effect in spot.effects for check in effects.checks(effect)]
        spoilt = [late for effect in spot.effects for late, _, _ in effects.paulis(effect)]
        lead = max([lead, *(spot.age + late - starts[i] for late, i in checks)])
        if spoilt:
            last = max(spoilt) - round_.lookahead
            head = max(head, spot.age + last)
            early = max([early, *(starts[i] - late + last for late, i in checks)])
            tail = max([tail, *(round_.lookahead + late - min(spoilt) for late, _ in checks)])
    return lead, max(head, lead + early), tail
