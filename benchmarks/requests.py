"""Requests from programs: the time that one adds, and the speed of using pairs in bulk."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import partial
from statistics import median
from time import perf_counter

import anyio

import ebitflow
from benchmarks.service import EBITFLOW, round_trip, turns

REQUESTS = 2000
FLAGS = {"code": "forney", "target": 1e-3, "buffer": 2 * REQUESTS}
BOB = """
import asyncio, sys, ebitflow

async def main():
    async with ebitflow.open_bob(listen=0, source=sys.argv[1]) as bob:
        print(bob.address, flush=True)
        while True:
            await bob.accept()

asyncio.run(main())
"""


@contextmanager
def others():
    """The addresses of a source and of a Bob who accepts, each in a process of its own."""
    flags = [f"--{name}={value}" for name, value in FLAGS.items()]
    with ExitStack() as stack:

        def start(*command, **pipes):
            process = stack.enter_context(subprocess.Popen(command, text=True, **pipes))
            stack.callback(process.kill)
            return process

        command = EBITFLOW, "source", "--listen=0", "--frames=0", "--log=json", *flags
        events = map(json.loads, start(*command, stderr=subprocess.PIPE).stderr)
        source = next(event["address"] for event in events if event["event"] == "listening")
        bob = start(sys.executable, "-c", BOB, source, stdout=subprocess.PIPE)
        yield {"source": source, "bob": bob.stdout.readline().strip()}


async def request_time(alice):
    """Microseconds, for a program that takes a pair from the buffer, uses it, and asks again."""
    await alice.request(FLAGS["buffer"])
    await anyio.sleep(0.5)
    times = []
    for _ in range(REQUESTS):
        start = perf_counter()
        [half] = await alice.request(max_time=0)  # which fails unless the pair is in the buffer
        times.append(perf_counter() - start)
        await half.measure("Z")
    return 1e6 * median(times)


async def apart(addresses):
    async with ebitflow.open_alice(**addresses) as alice:
        return await request_time(alice)


async def together():
    async with ebitflow.open_link(**FLAGS) as (alice, _):
        return await request_time(alice)


async def pairs_a_second(at_once, requests):
    """Requested, accepted, and measured by both."""
    async with ebitflow.open_link(**FLAGS) as (alice, bob):
        start = perf_counter()
        for _ in range(requests):
            await alice.measure(await alice.request(at_once), "Z")
            await bob.measure(await bob.accept(), "Z")
        return at_once * requests / (perf_counter() - start)


def _row(what, backend, program):
    ours, raw, ratio = turns(partial(anyio.run, program, backend=backend), round_trip)
    figure = f"{ours:.0f} against {raw:.1f} µs: {ratio:.1f} times"
    return f"{what}, {backend}", "A raw round trip", figure, "20 times at most", ratio <= 20


def rows():
    for backend in ("asyncio", "trio"):
        with others() as addresses:
            yield _row("A request by `open_alice`", backend, partial(apart, addresses))
        yield _row("A request in `open_link`", backend, together)
    bulk, single, ratio = turns(
        partial(anyio.run, pairs_a_second, 1000, 20), partial(anyio.run, pairs_a_second, 1, 300)
    )
    figure = f"{bulk:,.0f} against {single:,.0f} pairs/s: {ratio:.0f} times"
    yield "Using 1,000 pairs at a time", "One at a time", figure, "10 times or more", ratio >= 10
