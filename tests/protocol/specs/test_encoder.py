"""Classical encoders and published codes, from their specs to a stream."""

from fractions import Fraction
from itertools import compress, cycle
from random import Random

import pytest

from ebitflow.protocol.algebra.pauli import PauliSequence, X
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.specs.spec import parse_spec
from ebitflow.scoring.measure import measure
from ebitflow.settings.loading import load_code
from tests.protocol.brute import clashes


def encode(lengths, generators, feedback, pattern, random, steps=60):
    """The output of shift registers that take their input at the top bit, flushed at the end."""
    registers, sent = [0] * len(lengths), []
    for step in range(steps):
        for i, length in enumerate(lengths):
            looped = (registers[i] >> 1 & feedback[i]).bit_count() & 1
            bit = random.getrandbits(1) ^ looped if step < steps - 12 else 0
            registers[i] = bit << length - 1 | registers[i] >> 1
        for taps in zip(*generators, strict=True):
            sent.append(sum((r & g).bit_count() for r, g in zip(registers, taps, strict=True)) & 1)
    return list(compress(sent, cycle(pattern)))


@pytest.mark.parametrize(
    ("spec", "machine", "checks", "memory"),
    [
        ("(3,[7 5])", ([3], [[7, 5]], [0], [1]), 1, 2),
        ("(3,[6 5])", ([3], [[6, 5]], [0], [1]), 1, 1),  # a catastrophic encoder
        ("(4,[13 15 17])", ([4], [[0o13, 0o15, 0o17]], [0], [1]), 2, 3),
        ("(5,[37 33],37)", ([5], [[0o37, 0o33]], [0o37], [1]), 1, 4),
        ("([5 4],[23 35 0\n0 5 13])", ([5, 4], [[0o23, 0o35, 0], [0, 5, 0o13]], [0, 0], [1]), 1, 7),
        *(
            (
                f"(7,[133 171]) puncture {text}",
                ([7], [[0o133, 0o171]], [0], [1, 1, 1, 0, 0, 1]),
                1,
                6,
            )
            for text in ("[1 1 1 0 0 1]", "[1;1;1;0;0;1]", "[1 1 0; 1 0 1]")
        ),
        ("(3,[7 5]) puncture [1 1 0]", ([3], [[7, 5]], [0], [1, 1, 0]), 1, 2),
    ],
)
def test_the_checks_are_minimal_and_pass_what_the_shift_registers_send(
    spec, machine, checks, memory
):
    z_rows = [row for row in parse_spec("poly2trellis" + spec) if any(row.z)]
    assert (len(z_rows), sum(row.span - 1 for row in z_rows)) == (checks, memory)
    n, word = z_rows[0].width, encode(*machine, Random(1))
    # The paper lays a check along the stream as it is written, which reverses the code in time.
    flips = PauliSequence.of(n, ((-(i // n), i % n, X * bit) for i, bit in enumerate(word)))
    assert flips.weight > 20
    assert not any(clashes(row, flips) for row in z_rows)


@pytest.mark.parametrize(
    ("spec", "distance", "net_yield", "trellises"),
    [
        ("css: 0o7, 0o5, 0o3", 3, "1/3", 1),
        ("css: 0o27, 0o31, 0o23", 5, "1/3", 1),
        ("css: 0o75, 0o57, 0o73, 0o47", 5, "1/2", 1),
        ("poly2trellis([5 4],[23 35 0; 0 5 13])", 5, "1/3", 1),
        ("poly2trellis(7,[133 171]) puncture [1 1 1 0 0 1]", 5, "1/2", 1),
        ("css: 0o1327, 0o1423, 0o1051", 9, "1/3", 2),
    ],
)
def test_published_codes_keep_their_distance_and_stream(spec, distance, net_yield, trellises):
    code = load_code(spec)
    assert (scheme_of(code).distance, code.net_yield) == (distance, Fraction(net_yield))
    assert (code.catalysts, len(code.trellis_rows)) == (1, trellises)
    found = measure(code, Noise.depolarizing(0.004), 20_000)
    assert found.released_pairs > 19_900 * code.outputs
    assert found.infidelity < 0.002
