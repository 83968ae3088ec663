"""What teleport.py, chsh.py and secret_key.py share: where Alice and Bob run, and their errands.

With no role on the command line, an example runs both parties and their source in one terminal.
With `alice` or `bob` it runs that party alone, on the pairs of an `ebitflow source`.
"""

import argparse
import json
import secrets
import sys

import anyio
import numpy as np

import ebitflow

BATCH = 50
"""The pairs in one request. The source's buffer must hold at least so many."""
FEWEST_PAIRS, MOST_PAIRS = 100, 200_000


class Abort(Exception):
    """A program gives up, for the reason in its message."""


def run(as_alice, as_bob, *, about, noise, codes, options):
    """Run the two programs, each as `await program(party, **options)`, and exit.

    In one terminal they run once for each of the `codes`, on pairs with this `noise`. `options`
    has the defaults of the example's own flags. Alice tells Bob her values.
    """
    role, options, flags = read_command_line(about, options)
    failures = []

    async def play_alice(alice):
        await alice.send(json.dumps(options).encode())
        try:
            await as_alice(alice, **options)
        except Abort as reason:
            failures.append(f"Alice aborts: {reason}")

    async def play_bob(bob):
        try:
            await as_bob(bob, **json.loads(await bob.receive()))
        except Abort as reason:
            failures.append(f"Bob aborts: {reason}")

    async def play_both(**link):
        print(f"With --noise {link['noise']} --code '{link['code']}'", flush=True)
        async with ebitflow.open_link(**link) as (alice, bob), anyio.create_task_group() as tasks:
            tasks.start_soon(play_alice, alice)
            tasks.start_soon(play_bob, bob)

    async def main():
        if role == "alice":
            async with ebitflow.open_alice(**flags) as alice:
                await play_alice(alice)
        elif role == "bob":
            async with ebitflow.open_bob(**flags) as bob:
                await play_bob(bob)
        else:
            for code in [flags["code"]] if "code" in flags else codes:
                await play_both(**{"noise": noise, "code": code, "buffer": 2 * BATCH} | flags)

    try:
        anyio.run(main)
    except* (ebitflow.EbitflowError, OSError) as errors:
        failures.append(first_message(errors))
    except* KeyboardInterrupt:
        failures.append("Interrupted.")
    sys.exit("\n".join(failures) or 0)


def first_message(error):
    """Tasks that fail together raise a group of errors, or a group of groups."""
    return first_message(error.exceptions[0]) if isinstance(error, ExceptionGroup) else str(error)


def read_command_line(about, defaults):
    """The role or None, the example's own options, and any other flags as ebitflow's keywords."""
    parser = argparse.ArgumentParser(
        description=about,
        epilog="Any other flag is one of `ebitflow demo`, or of `ebitflow alice` or `bob`.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("role", nargs="?", choices=["alice", "bob"], help="by default, both")
    for name, value in defaults.items():
        parser.add_argument(f"--{name}", type=type(value), default=value, help=f"default: {value}")
    others = {word.partition("=")[0] for word in sys.argv if word.startswith("--")}
    for flag in others - {"--", "--help", *(f"--{name}" for name in defaults)}:
        parser.add_argument(flag, nargs="?", const=True, help=argparse.SUPPRESS)
    flags = vars(parser.parse_args())
    role, options = flags.pop("role"), {name: flags.pop(name) for name in defaults}
    if role == "bob" and options != defaults:
        parser.error(f"give --{' and --'.join(defaults)} to Alice, who tells Bob")
    if not FEWEST_PAIRS <= options["pairs"] <= MOST_PAIRS:
        parser.error(f"--pairs must be from {FEWEST_PAIRS} to {MOST_PAIRS}")
    return role, options, flags


def random_bits(count):
    """From the operating system's source of randomness. Here bits are arrays of 0 and 1."""
    return np.frombuffer(secrets.token_bytes(count), np.uint8) & 1


async def send_bits(party, bits):
    await party.send(np.asarray(bits, np.uint8).tobytes())


async def receive_bits(party):
    return np.frombuffer(await party.receive(), np.uint8)


async def request_and_measure(alice, bases):
    """Alice's outcomes, from a new pair for each of the `bases`."""
    outcomes = []
    for start in range(0, len(bases), BATCH):
        batch = bases[start : start + BATCH]
        outcomes += await alice.measure(await alice.request(number=len(batch)), batch)
    return np.array(outcomes, np.uint8)


async def accept_and_measure(bob, bases):
    """Bob's outcomes, from his halves of the same pairs."""
    outcomes = []
    for start in range(0, len(bases), BATCH):
        outcomes += await bob.measure(await bob.accept(), bases[start : start + BATCH])
    return np.array(outcomes, np.uint8)
