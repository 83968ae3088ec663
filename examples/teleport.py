"""Teleport states from Alice to Bob, through raw pairs and then through distilled ones.

Bob measures each state that arrives along the one that was sent. The share that pass is the
fidelity of teleportation: (2F + 1) / 3 through pairs of fidelity F, and 2/3 at most with no pairs.
"""

from math import sqrt

from parties import run

STATES = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]
"""Bloch vectors. The mean fidelity over these six is the mean over all states."""


async def as_alice(alice, pairs):
    for _ in range(pairs // len(STATES)):
        halves = await alice.request(number=len(STATES))
        for half, state in zip(halves, STATES, strict=True):
            bits = await half.teleport(state)
            await alice.send(bytes(bits))


async def as_bob(bob, pairs):
    passed = []
    for _ in range(pairs // len(STATES)):
        halves = await bob.accept()
        for half, state in zip(halves, STATES, strict=True):
            await half.correct(await bob.receive())
            passed.append(await half.measure(state) == 0)

    count, fidelity = len(passed), sum(passed) / len(passed)
    error = sqrt(max(fidelity * (1 - fidelity), 1 / count) / count)  # not 0, even if all passed
    print(f"Teleported {count:,} states with fidelity {fidelity:.3f} ± {error:.3f}")


if __name__ == "__main__":
    codes = ["none", "dejmps then dejmps then dejmps"]
    run(as_alice, as_bob, about=__doc__, noise="F=0.75", codes=codes, options={"pairs": 1200})
