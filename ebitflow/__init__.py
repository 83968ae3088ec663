"""Streaming entanglement distillation with convolutional codes.

The names in `__all__`, and those of `ebitflow.testing`, are the public API. All else is private.
Keywords are the command line's flags, with `_` for `-`; values are numbers, or text as typed.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import AbstractAsyncContextManager
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

if os.path.isfile(os.path.join(__path__[0], "protocol")):  # noqa: PTH113, PTH118
    # A checkout on Windows has plain files for the links to the folders beside this one.
    __path__.append(os.path.dirname(__path__[0]))  # noqa: PTH120

from ebitflow.api import keywords
from ebitflow.kernel_cache import open_cache
from ebitflow.protocol import kernel_keeper
from ebitflow.protocol.errors import EbitflowError, InputError, RunError

if TYPE_CHECKING:
    import sinter
    import stim
    from numpy.typing import ArrayLike, NDArray

    from ebitflow.service.application import Application
    from ebitflow.service.consumer import Ebits

__all__ = [
    "EbitflowError",
    "InputError",
    "RunError",
    "__version__",
    "circuit",
    "decode",
    "demo",
    "describe",
    "open_alice",
    "open_bob",
    "open_link",
    "plan",
    "simulate",
    "sinter_decoders",
    "sweep",
]
__version__ = "0.1.0"

kernel_keeper.open_keeper = open_cache


@keywords.listing(keywords.Demo)
def demo(**flags: Unpack[keywords.Demo]) -> dict[str, Any]:
    """Run the source, Alice and Bob as three processes, and return what `demo --json` prints.

    >>> demo(code="forney", noise=0, frames=1002)["released_pairs"]
    1000
    """
    from ebitflow.api.values import settings_of
    from ebitflow.run.requests import require_demand
    from ebitflow.service.launcher import Demo
    from ebitflow.settings.flags import DEMO

    require_demand(settings := settings_of(flags, DEMO))
    return Demo(settings).run(lambda role, event: None)


@keywords.listing(keywords.Simulate)
def simulate(**flags: Unpack[keywords.Simulate]) -> dict[str, Any]:
    """Run the same three in this process on a virtual clock, and return the summary.

    >>> simulate(code=["XXX|XZY", "ZZZ|ZYX"], noise=0, frames=1002)["released_pairs"]
    1000
    """
    from ebitflow.api.values import settings_of
    from ebitflow.run.simulation import run_simulation
    from ebitflow.settings.flags import SIMULATE

    return run_simulation(settings_of(flags, (*SIMULATE, "record")))


@keywords.listing(keywords.Plan)
def plan(**flags: Unpack[keywords.Plan]) -> dict[str, Any]:
    """Find the best chain for a hardware and a target: what `plan --json` prints.

    >>> found = plan(noise="1%", gate_noise=1e-3, target=2e-3)
    >>> found["best"]["yield"] > found["recurrence"]["yield"]
    True
    """
    from ebitflow.planning.planner import make_plan
    from ebitflow.planning.request import read_request

    what_if = flags.pop("what_if", None)
    return make_plan(read_request(flags), what_if=bool(what_if))


@keywords.listing(keywords.Sweep)
def sweep(
    study: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    **flags: Unpack[keywords.Sweep],
) -> list[dict[str, Any]]:
    """Simulate every point of a study, and return a dict for each row of `results.csv`.

    `study` is a path, or a dict of the file's tables. The folder `out` gets the table and the
    report, and lets a later call resume. Without it, nothing is kept.

    >>> study = {"fixed": {"code": "forney", "frames": 1002}, "sweep": {"window": [2, 8]}}
    >>> [(row["window"], row["released_pairs"]) for row in sweep(study, workers=1)]
    [(2, 1000), (8, 1000)]
    """
    from ebitflow.settings.extras import require_extra

    require_extra("study", "sweep")
    from ebitflow.api.studies import sweep_rows

    return sweep_rows(study, out, **flags)


@keywords.listing(keywords.Describe)
def describe(code: keywords.Code, **flags: Unpack[keywords.Describe]) -> dict[str, Any]:
    """A code's generators, yield, distance and circuit: what `code show --json` prints.

    For a program or a chain, or with `steps=True`, `stages` has the gates that each party runs.

    >>> describe(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"])["free_distance"]
    3
    """
    import json
    from warnings import warn

    from ebitflow.api.descriptions import DESCRIBE, description
    from ebitflow.api.values import settings_of, spec_of

    steps = bool(flags.pop("steps", False))
    settings, remarks = settings_of(flags, DESCRIBE), list[str]()
    facts = description(spec_of(code), settings, remarks.append, steps)
    for remark in remarks:
        warn(remark, stacklevel=2)
    return dict(json.loads(json.dumps(facts)))  # in JSON, every key is text


@keywords.listing(keywords.Circuit)
def circuit(**flags: Unpack[keywords.Circuit]) -> stim.Circuit:
    """A stream of `frames` frames for stim. Each released pair has two observables, XX then ZZ.

    >>> circuit(code="forney", frames=12).num_observables
    20
    """
    from ebitflow.api.circuits import CIRCUIT, as_warning, circuit_of
    from ebitflow.api.values import settings_of

    frames = flags.pop("frames", None)
    return circuit_of(settings_of(flags, (*CIRCUIT, "frames")), frames, as_warning)


@keywords.listing(keywords.Decode)
def decode(events: ArrayLike, **flags: Unpack[keywords.Decode]) -> NDArray[Any]:
    """Run Bob's decoder on `(shots, detectors)` bits from `circuit(...)` with the same flags.

    Returns the predicted flips, `bool (shots, observables)`. With `output="chances"` it returns
    `(shots, pairs, 4)`: that neither observable, only XX, only ZZ, or both are flipped. With
    `output="errors"`, `uint8 (shots, noisy pairs)`: 0 to 3 for I, X, Y and Z.

    >>> events = circuit(code="forney", frames=12).compile_detector_sampler().sample(5)
    >>> decode(events, code="forney", frames=12, output="chances").shape
    (5, 10, 4)
    """
    from ebitflow.api.circuits import DECODE, as_warning, shots_of
    from ebitflow.api.values import settings_of

    frames, output = flags.pop("frames", None), str(flags.pop("output", 0) or "observables").lower()
    settings = settings_of(flags, (*DECODE, "frames"))
    return shots_of(settings, frames, output, as_warning).answers(events, output)


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """The posterior decoder for any narrow detector error model, as sinter's `custom_decoders`.

    >>> import sinter
    >>> task = sinter.Task(circuit=circuit(code="forney", frames=12))
    >>> (stats,) = sinter.collect(
    ...     tasks=[task], decoders=["ebitflow"], custom_decoders=sinter_decoders(),
    ...     max_shots=1000, num_workers=1,
    ... )
    >>> stats.errors < 100
    True
    """
    from ebitflow.settings.extras import require_extra

    require_extra("sinter", "sinter_decoders")
    from ebitflow.api.for_sinter import SinterDecoder

    return {"ebitflow": SinterDecoder()}


@keywords.listing(keywords.Bob)
def open_bob(**flags: Unpack[keywords.Bob]) -> AbstractAsyncContextManager[Ebits]:
    """Run Bob inside an `async with`, under trio or asyncio, and take his ebits by `async for`.

    If the source has a `--buffer`, it yields what `open_link` gives for Bob instead.

    >>> async def corrections(listen, source):
    ...     async with open_bob(listen=listen, source=source) as ebits:
    ...         return [ebit.correction async for ebit in ebits]
    """
    from ebitflow.api.values import settings_of
    from ebitflow.service.consumer import open_ebits
    from ebitflow.settings.flags import DECODING, NETWORK

    return open_ebits("bob", settings_of(flags, ("listen", "source", *DECODING, *NETWORK)))


@keywords.listing(keywords.Alice)
def open_alice(**flags: Unpack[keywords.Alice]) -> AbstractAsyncContextManager[Ebits]:
    """As `open_bob`, for Alice: her halves of the same pairs, in the same order.

    >>> async def places(source, bob):
    ...     async with open_alice(source=source, bob=bob) as ebits:
    ...         return [(ebit.frame, ebit.slot) async for ebit in ebits]
    """
    from ebitflow.api.values import settings_of
    from ebitflow.service.consumer import open_ebits
    from ebitflow.settings.flags import NETWORK

    return open_ebits("alice", settings_of(flags, ("source", "bob", *NETWORK)))


@keywords.listing(keywords.Demo)
def open_link(
    **flags: Unpack[keywords.Demo],
) -> AbstractAsyncContextManager[tuple[Application, Application]]:
    """Run all three roles inside an `async with`, and give Alice and Bob, who can request pairs.

    It needs a `buffer`. Without `frames`, the stream lasts as long as the block.

    >>> async def agree():
    ...     async with open_link(code="forney", noise=0, buffer=8) as (alice, bob):
    ...         [hers], [his] = await alice.request(), await bob.accept()
    ...         return await hers.measure("Z") == await his.measure("Z")
    >>> import asyncio
    >>> asyncio.run(agree())
    True
    """
    from ebitflow.api.values import settings_of
    from ebitflow.service import link
    from ebitflow.settings.flags import DEMO

    return link.open_link(settings_of(flags, DEMO))
