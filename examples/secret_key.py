"""Turn distilled pairs into a key, in alice-secret.bin and bob-secret.bin, by BB84 on pairs.

This is a demonstration and no secret: a simulated source knows every outcome.

Both abort unless the error rate is under --tolerance, which is fixed before they measure. A higher
tolerance, or fewer --pairs, gives a shorter key. key_maths.py has the bound on its length.
"""

from pathlib import Path
from secrets import SystemRandom

import numpy as np
from key_maths import EPSILON, TAG_BITS, Budget, ParityChecks, hashed
from parties import (
    Abort,
    accept_and_measure,
    random_bits,
    receive_bits,
    request_and_measure,
    run,
    send_bits,
)

BASES = np.array(["Z", "X"])


async def as_alice(alice, pairs, tolerance):
    budget_for(pairs // 2, tolerance)  # if there is no hope, spend no pairs

    # Sift: keep the pairs that both measured in the same basis.
    bases = random_bits(pairs)
    bits = await request_and_measure(alice, BASES[bases])
    bits = bits[bases == await receive_bits(alice)]
    await send_bits(alice, bases)
    budget = budget_for(len(bits), tolerance)

    # Estimate the error rate from a random sample, which is then no longer secret.
    shown = np.zeros(len(bits), bool)
    shown[SystemRandom().sample(range(len(bits)), budget.sample)] = True
    await send_bits(alice, shown)
    await send_bits(alice, bits[shown])
    check_sample(bits[shown], await receive_bits(alice), tolerance)
    bits = bits[~shown]

    # Reconcile: the syndrome lets Bob correct his bits.
    await send_bits(alice, ParityChecks(budget.kept, budget.syndrome).syndrome(bits))

    # Verify, by a short random hash, that he has succeeded.
    seed = random_bits(budget.kept + TAG_BITS - 1)
    await send_bits(alice, seed)
    await send_bits(alice, hashed(bits, seed))
    check_tags(await receive_bits(alice))

    # Hash the bits down to as many as nobody else can know.
    seed = random_bits(budget.kept + budget.key - 1)
    await send_bits(alice, seed)
    save(hashed(bits, seed), "alice-secret.bin")


async def as_bob(bob, pairs, tolerance):
    budget_for(pairs // 2, tolerance)

    # Sift.
    bases = random_bits(pairs)
    bits = await accept_and_measure(bob, BASES[bases])
    await send_bits(bob, bases)
    bits = bits[bases == await receive_bits(bob)]
    budget = budget_for(len(bits), tolerance)

    # Estimate.
    shown = await receive_bits(bob) == 1
    await send_bits(bob, bits[shown])
    errors = check_sample(await receive_bits(bob), bits[shown], tolerance)
    bits = bits[~shown]

    # Reconcile.
    checks = ParityChecks(budget.kept, budget.syndrome)
    bits = checks.corrected(bits, await receive_bits(bob), tolerance)

    # Verify. His answer is a single bit, since his own tag would tell more.
    seed, her_tag = await receive_bits(bob), await receive_bits(bob)
    same = [np.array_equal(hashed(bits, seed), her_tag)]
    await send_bits(bob, same)
    check_tags(same)

    # Hash.
    print_account(pairs, budget, errors)
    save(hashed(bits, await receive_bits(bob)), "bob-secret.bin")


def budget_for(sifted, tolerance):
    if not 0 < tolerance < 0.5:
        raise Abort("--tolerance must be an error rate over 0 and under 0.5, such as 0.02.")
    budget = Budget(sifted, tolerance)
    if budget.key < 8:
        raise Abort(
            f"{sifted:,} sifted bits leave no key at a tolerance of {tolerance:g}. "
            "Raise --pairs, or lower --tolerance."
        )
    return budget


def check_sample(hers, his, tolerance):
    """Returns the number of errors."""
    errors = np.count_nonzero(hers != his)
    if errors >= tolerance * len(hers):
        raise Abort(
            f"the error rate is {errors / len(hers):.2%}, and must be under {tolerance:.2%}. "
            "There is no key. Distil better pairs, or raise both --tolerance and --pairs."
        )
    return errors


def check_tags(same):
    if not same[0]:
        raise Abort("Bob could not correct all of his bits, so there is no key. Run it again.")


def print_account(pairs, budget, errors):
    spent = {
        "measured in different bases": pairs - budget.sifted,
        f"shown as a sample, of which {errors} differed": budget.sample,
        "leaked by the syndrome": budget.syndrome,
        "leaked by the tag": TAG_BITS,
    }
    spent["hashed away against an eavesdropper"] = pairs - sum(spent.values()) - budget.key
    print(f"{pairs:8,} bits measured")
    for why, count in spent.items():
        print(f"{-count:8,} {why}")
    print(f"{budget.key:8,} bits of key, by the bound for ε = {EPSILON:g}")


def save(key, name):
    """Whole bytes only, since padding would be no secret."""
    size = Path(name).write_bytes(np.packbits(key).tobytes()[: len(key) // 8])
    print(f"Wrote {size} bytes to {name}. The source knows them, so this is no secret.")


if __name__ == "__main__":
    options = {"pairs": 20_000, "tolerance": 0.02}
    codes = ["dejmps then dejmps then forney@0.01"]
    run(as_alice, as_bob, about=__doc__, noise="F=0.8", codes=codes, options=options)
