"""The keywords of the public functions, for editors. A test holds them to the commands' flags."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, TypeVar

if TYPE_CHECKING:
    import stim
    from numpy.typing import ArrayLike

    from ebitflow.bob.decoders.interface import Decoder, Problem

Number: TypeAlias = float | str | None
"""A number, or text as typed, such as "1%". None leaves the default."""
Pairs: TypeAlias = "Number | PathLike[str] | ArrayLike"
"""A noise: also four Bell weights, a 4 by 4 density matrix, or its file."""
Time: TypeAlias = str | Literal[0] | None
"""With its unit, such as "5ms"."""
File: TypeAlias = str | PathLike[str] | None
Code: TypeAlias = str | PathLike[str] | Iterable["str | stim.PauliString"]
Build: TypeAlias = str | Callable[["Problem"], "Decoder"] | None
Function = TypeVar("Function", bound=Callable[..., Any])


class _Noise(TypedDict, total=False):
    noise: Pairs
    gate_noise: Number
    readout: Number | Sequence[float | str]


class _Construction(TypedDict, total=False):
    construction: str | None


class _Target(TypedDict, total=False):
    target: Number


class _Decoder(TypedDict, total=False):
    decoder: Build
    window: Number
    step: Number


class _Decoding(_Decoder, _Target, total=False):
    decoder_time: Time
    learn: bool | None


class _Hardware(_Noise, total=False):
    hardware: File
    rate: Number
    arrivals: Literal["periodic", "poisson"] | None
    attempt_time: Time
    attempt_success: Number
    attenuation: Number
    burst_noise: Pairs
    burst_length: Number
    burst_every: Number
    erasure: Number
    erased: Literal["keep", "discard"] | None
    gate_time: Time
    readout_time: Time
    parallel_gates: Number
    memory: Time
    t1: Time
    t2: Time
    memory_attempts: Number
    cutoff: Time
    wait_cutoff: Time
    qubits: Number
    overflow: Literal["pause", "drop"] | None
    delay: Time
    fibre: Number
    jitter: Time
    bandwidth: Number
    envelope: Number
    loss: Number
    retransmit: Time
    outage: Time
    outage_every: Time


class _Planned(_Construction, _Hardware, _Target, total=False):
    window: Number


class Describe(_Planned, total=False):
    frames: Number
    seed: Number
    steps: bool | None


class _Stream(_Construction, _Noise, total=False):
    code: Code | None
    frames: Number


class Circuit(_Stream, _Planned, total=False):
    pass


class Decode(_Stream, _Decoder, total=False):
    output: Literal["observables", "errors", "chances"] | None


class _Requests(TypedDict, total=False):
    buffer: Number
    when_full: Literal["pause", "drop", "replace"] | None
    take: Literal["oldest", "best"] | None
    demand: Number
    demand_pairs: Number
    deadline: Time


class Plan(_Hardware, _Target, _Requests, total=False):
    latency: Time
    age: Time
    what_if: bool | None


class Simulate(_Stream, _Hardware, _Decoding, _Requests, total=False):
    seed: Number
    device: object
    assumed_noise: Pairs
    assumed_gate_noise: Number
    assumed_readout: Number | Sequence[float | str]
    drift: File
    audit: Number
    batch: Number
    in_flight: Number
    catalyst: Literal["recycled", "naive", "ideal"] | None
    pool: Number
    first_pool: Literal["distilled", "clean"] | None
    record: File


class Demo(Simulate, total=False):
    out: File
    overwrite: bool | None
    backend: Literal["trio", "asyncio"] | None


class Sweep(TypedDict, total=False):
    workers: Number
    scheduler: str | None


class _Party(TypedDict, total=False):
    source: str
    tls: File
    insecure: bool | None
    wait: Time


class Alice(_Party, total=False):
    bob: str


class Bob(_Party, _Decoding, total=False):
    listen: str


def listing(keywords: type) -> Callable[[Function], Function]:
    """Spell out `**flags` in the signature, which is all that Jupyter's help and Tab key read."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, flags = signature.parameters.values()
        listed = (
            inspect.Parameter(name, flags.KEYWORD_ONLY, default=None)
            for name in keywords.__annotations__
        )
        function.__signature__ = signature.replace(parameters=[*own, *listed])  # type: ignore[attr-defined]
        return function

    return decorate
