"""Every setting, once: the same name serves as a flag, a keyword, a study key and a variable."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from ebitflow.channel.classical.address import Address
from ebitflow.channel.quantum.buffering import MAX_BUFFER, TAKE, WHEN_FULL
from ebitflow.channel.quantum.hardware import Drift
from ebitflow.protocol.codes.catalogue import DEFAULT_CODE
from ebitflow.protocol.codes.constructions import CONSTRUCTIONS
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.terms import CATALYSTS, MAX_BATCH, MAX_IN_FLIGHT, MAX_POOL, MAX_WINDOW
from ebitflow.settings import units
from ebitflow.settings.attempts import (
    ATTEMPT_FLAGS,
    FIBRE_DECIBELS_A_KM,
    Attempts,
    attempt_flags,
    check_one_kind,
    over_fibre,
    pace_flags,
)
from ebitflow.settings.drift_files import read_drift
from ebitflow.settings.hardware_files import PRESETS, read_hardware
from ebitflow.settings.nodes import (
    LIFETIMES,
    NODE_FLAGS,
    NODES,
    Figures,
    Lifetimes,
    equal_nodes,
    overlaid,
    own_lifetimes,
)
from ebitflow.settings.pairs import read_pairs
from ebitflow.settings.readings import readings
from ebitflow.settings.turning import noises_of
from ebitflow.settings.typed_text import flag_name, typed_text
from ebitflow.settings.units import DecoderTime, chance, lifetime, one_of, seconds, whole

_MOST = 10**15


class Flag(NamedTuple):
    """`shape` names the value in the help, and is empty for a switch."""

    read: Callable[[str], Any]
    shape: str
    help: str


def _flag(default: object, read: Callable[[str], Any], shape: str, help: str) -> Any:
    return field(default=default, metadata={"flag": Flag(read, shape, help)})


def _choice(choices: tuple[str, ...], help: str) -> Any:
    return _flag(choices[0], one_of(*choices), "NAME", f"{help} [default: {choices[0]}]")


# fmt: off
@dataclass(frozen=True)
class Settings:
    """None stands for a default that depends on other settings. Times are in seconds."""

    code: str = _flag(DEFAULT_CODE, str, "C",
        "The protocol: a built-in name, an inline spec or a file. A run may have a chain, such "
        f"as 'dejmps then forney@1e-3'. [default: {DEFAULT_CODE}]")
    construction: str = _choice(CONSTRUCTIONS,
        f"How generators that do not commute get catalysts: {', '.join(CONSTRUCTIONS)}.")
    noise: Noise = _flag(Noise.depolarizing(0.01), str, "N",
        "The noisy pairs: 0.01 or 1% (depolarizing), F=0.99, pauli:PX,PY,PZ, bell:A,B,C,D, or "
        "the file of a density matrix. [default: 1%]")
    hardware: str = _flag("", str, "NAME|FILE",
        f"A TOML file of flags, or a preset: {', '.join(PRESETS)}. Typed flags win.")
    frames: int | None = _flag(None, whole(0, _MOST), "T",
        "Frames in the stream; 0 runs until interrupted. "
        "[default: ten seconds' worth, or 10 million at --rate 0]")
    seed: int | None = _flag(None, whole(0, 2**64 - 1), "S",
        "Fixes the noise. [default: 0 in virtual time, otherwise a fresh one]")
    rate: float | None = _flag(None, units.rate, "R",
        "Noisy pairs a second; 0 is as fast as possible. [default: 0 with --frames, else 1500]")
    arrivals: str = _choice(("periodic", "poisson"), "How pairs arrive: periodic or poisson.")
    attempt_time: float | None = _flag(None, seconds, "TIME",
        "Duration of one attempt to make a pair, without --fibre's delay. Replaces --rate.")
    attempt_success: float | None = _flag(None, units.success, "P",
        "Chance that an attempt gives a pair, without --fibre's loss.")
    attenuation: float = _flag(FIBRE_DECIBELS_A_KM, units.attenuation, "DB",
        f"Loss of --fibre in dB a km, which slows attempts. [default: {FIBRE_DECIBELS_A_KM}]")
    batch: int = _flag(32768, whole(1, MAX_BATCH), "B",
        "Most frames in one message. A ready frame never waits for more. [default: 32768]")
    in_flight: int | None = _flag(None, whole(0, MAX_IN_FLIGHT), "T",
        "Most frames under way beyond the window. [default: 65536; flat out, 4 batches]")

    burst_noise: Noise | None = _flag(None, str, "N",
        "The noise during bursts; turns them on.")
    burst_length: int = _flag(20, whole(1, _MOST), "T", "Mean frames in a burst. [default: 20]")
    burst_every: int = _flag(10_000, whole(2, _MOST), "T",
        "Mean frames from one burst's start to the next. [default: 10000]")
    erasure: float = _flag(0.0, chance(0.5), "P", "Chance that a pair is heralded as erased.")
    erased: str = _choice(("keep", "discard"),
        "An erased pair: keep a mixed one in its frame, or discard it before it enters one.")
    readout: float = _flag(0.0, units.readout, "P",
        "Chance that a party misreads an outcome. Two chances, for a 0 and a 1, are averaged.")
    gate_noise: float | None = _flag(None, units.gate_noise, "G",
        "Chance of a fault after a two-qubit gate: 1e-3, F=0.999 or p2=0.99. [default: perfect]")
    gate_time: float = _flag(0.0, seconds, "TIME", "Duration of a two-qubit gate, as in 200us.")
    readout_time: float = _flag(0.0, seconds, "TIME", "Duration of a measurement.")
    parallel_gates: int = _flag(0, whole(0, _MOST), "N",
        "Most two-qubit gates that a party runs at once, over all stages. [default: no limit]")
    device: str = _flag("", str, "D",
        "Your own hardware or simulator, as module:callable. Bad pairs are then not counted.")

    assumed_noise: Noise | None = _flag(None, str, "N",
        "The noise that Bob is told, in any form of --noise. [default: --noise]")
    assumed_gate_noise: float | None = _flag(None, units.gate_noise, "G",
        "The gate noise that Bob is told. [default: --gate-noise]")
    assumed_readout: float | None = _flag(None, units.readout, "P",
        "The readout error that Bob is told. [default: --readout]")
    drift: Drift | None = _flag(None, str, "FILE",
        "A CSV with the columns noise, and pair or time. From each row on, that is the true "
        "noise. Bob is not told.")
    audit: float = _flag(0.0, units.audit, "SHARE",
        "Measure this share of the distilled pairs, such as 1%, in place of releasing them. That "
        "counts bad pairs with no model and no referee.")

    catalyst: str = _choice(CATALYSTS, "For codes that need one: recycled, naive or ideal.")
    pool: int = _flag(0, whole(0, MAX_POOL), "PAIRS",
        "Catalysts in a full pool. [default: enough for the frames in flight]")
    first_pool: str = _choice(("distilled", "clean"),
        "The first catalysts: distilled from noisy pairs, or clean from outside.")

    memory: float = _flag(inf, lifetime, "TIME", "Memory lifetime, T1 = T2, as in 2s.")
    t1: float | None = _flag(None, lifetime, "TIME", "Relaxation time. [default: --memory]")
    t2: float | None = _flag(None, lifetime, "TIME",
        "Dephasing time. [default: --memory, or else twice T1]")
    memory_attempts: int = _flag(0, whole(0, _MOST), "COUNT",
        "Attempts after which a stored qubit's coherence has fallen to 1/e. [default: no loss]")
    cutoff: float = _flag(0.0, seconds, "TIME",
        "Drop the pairs of a frame that was complete more than this long before their release.")
    wait_cutoff: float = _flag(0.0, seconds, "TIME",
        "Throw away a pair that has waited this long for the pairs that its next gate needs.")
    qubits: int = _flag(0, whole(0, _MOST), "Q",
        "Qubits in each party's memory. [default: no limit]")
    overflow: str = _choice(("pause", "drop"),
        "With no room for a pair: pause the source, or drop the pair.")

    buffer: int = _flag(0, whole(0, MAX_BUFFER), "N",
        "Distilled pairs that may wait for a request. They decay, and count against --qubits.")
    when_full: str = _choice(WHEN_FULL,
        "With a full buffer: pause the source, drop the new pair, or replace the worst one.")
    take: str = _choice(TAKE, "The pairs that a request takes from the buffer: oldest or best.")
    demand: float = _flag(0.0, units.demand, "RATE",
        "Requests a second from a simulated application: at random times, served in order.")
    demand_pairs: int = _flag(1, whole(1, MAX_BUFFER), "K",
        "Pairs that each simulated request takes at once. [default: 1]")
    deadline: float = _flag(inf, units.deadline, "TIME",
        "A simulated request fails after this long; with 0s it never waits. [default: no limit]")

    delay: float = _flag(0.0, seconds, "TIME", "One-way delay between Alice and Bob, as in 50ms.")
    fibre: float = _flag(0.0, units.kilometres, "KM", "Length of fibre; adds 4.9us a km.")
    jitter: float = _flag(0.0, seconds, "TIME", "Extra delay, uniform from 0 to this.")
    bandwidth: float = _flag(0.0, units.bandwidth, "BITS", "Link capacity: 64kbit/s, or 1MB/s.")
    envelope: int | None = _flag(None, whole(0, 1 << 20), "BYTES",
        "Bytes of overhead that --bandwidth counts for each message. [default: the wire's own]")
    loss: float = _flag(0.0, chance(0.99), "P", "Chance that a message must be sent again.")
    retransmit: float | None = _flag(None, seconds, "TIME",
        "Wait before sending again. [default: the longest round trip and 1ms]")
    outage: float = _flag(0.0, seconds, "TIME", "Length of each outage of the link.")
    outage_every: float = _flag(1.0, seconds, "TIME", "Period of the outages. [default: 1s]")

    target: float = _flag(0.0, units.target, "RISK",
        "Release only pairs whose chance of being bad is at most this: 1e-6, or F=0.999.")
    learn: bool = _flag(False, units.switch, "",
        "Let Bob estimate the noise from his syndromes, follow it, and decode by it.")
    decoder: str = _flag("", str, "D",
        "viterbi, posterior, table, plain, or your own as module:callable. [default: posterior "
        "with --gate-noise, --target or recycled catalysts, else viterbi]")
    window: int | None = _flag(None, whole(0, MAX_WINDOW), "W",
        "Later frames that Bob sees before he commits one. [default: from the code]")
    step: int = _flag(1, whole(1, MAX_WINDOW), "K", "Frames committed at a time. [default: 1]")
    decoder_time: DecoderTime = _flag(DecoderTime(), units.decoder_time, "TIME",
        "Time that decoding takes: 1ms (a call), 2us/frame, 1ms+2us/frame, or measured.")

    out: str = _flag("", str, "FILE", "Write a JSON Lines ledger of releases here; - for stdout.")
    overwrite: bool = _flag(False, units.switch, "", "Let --out replace a file that exists.")
    record: str = _flag("", str, "FILE", "Record the stream here, for `replay`.")

    listen: Address | None = _flag(None, Address.parse, "HOST:PORT",
        "Where to accept connections. A port alone is on loopback; port 0 picks a free one.")
    source: Address | None = _flag(None, Address.parse, "HOST:PORT", "Where the source listens.")
    bob: Address | None = _flag(None, Address.parse, "HOST:PORT", "Where Bob listens.")
    tls: str = _flag("", str, "DIR", "Use mutual TLS, with the files from `ebitflow keys DIR`.")
    insecure: bool = _flag(False, units.switch, "", "Listen beyond loopback without TLS.")
    wait: float = _flag(30.0, units.patience, "TIME",
        "Give up on a peer that is away this long; 0 never does. [default: 30s]")
    http: Address | None = _flag(None, Address.parse, "HOST:PORT",
        "Serve /healthz and /metrics here, and, from the source, the live page.")

    backend: str = _choice(("trio", "asyncio"), "The async library: trio or asyncio.")
    log: str = _choice(("text", "json", "off"), "Logs on stderr: text, json or off.")
    json: bool = _flag(False, units.switch, "", "Print the result as one JSON object.")

    typed: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """The flags that the user gave, and no hardware file."""
    readings: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """How each doubtful value was read."""
    own_lifetimes: tuple[Lifetimes, ...] = field(default=(), compare=False, repr=False)
    """Alice's and Bob's, if a hardware file gives them different ones."""

    @property
    def attempts(self) -> Attempts | None:
        """If pairs come from attempts. They then set the pace, whatever `rate` is."""
        time, success = self.attempt_time, self.attempt_success
        if time is None and success is None:
            return None
        return over_fibre(time, success, fibre=self.fibre, attenuation=self.attenuation)

    @property
    def noisy_gates(self) -> bool:
        """Whether the parties run their gates first, and measure after."""
        timed = self.gate_time or self.readout_time
        stated = self.gate_noise is not None or self.assumed_gate_noise is not None
        return stated or bool(timed or self.device)

    @property
    def noise_of_gates(self) -> float | None:
        """The gate noise, which is 0 and not None whenever the gates come first."""
        return (self.gate_noise or 0.0) if self.noisy_gates else None

    @property
    def simulated(self) -> "Settings":
        """The same run on the built-in simulator, in place of any device."""
        return replace(self, device="", gate_noise=self.gate_noise or 0.0) if self.device else self
# fmt: on


FLAGS: dict[str, Flag] = {f.name: f.metadata["flag"] for f in fields(Settings) if f.metadata}


def _between(first: str, last: str) -> tuple[str, ...]:
    names = tuple(FLAGS)
    return names[names.index(first) : names.index(last) + 1]


STREAM = _between("code", "learn")
"""The source's model of the world. The parties learn what they need of it in the handshake."""
DECODING = _between("target", "decoder_time")
SIMULATE = _between("code", "decoder_time")
NOISES = ("noise", "burst_noise", "assumed_noise")
"""These may name a file, and are read together, since the pairs of all get the same turn."""
BELIEFS = _between("assumed_noise", "audit")
"""These are about what Bob does not know, which only a run can show."""
REQUESTS = _between("buffer", "deadline")
"""The buffer and its simulated demand."""
LEDGER = ("out", "overwrite")
DEMO = (*SIMULATE, *LEDGER, "record", "backend")
NETWORK = ("tls", "insecure", "wait")
SERVICE = (*NETWORK, "http", "backend", "log")


def option(name: str) -> str:
    return "--" + name.replace("_", "-")


def read_settings(
    values: Mapping[str, object], allowed: Iterable[str], folder: Path = Path()
) -> Settings:
    """Values are text as typed on the command line, numbers or lists. None leaves the default.

    A noise's file is looked for in `folder` first.
    """
    names = list(allowed)
    typed = _read(values, names, folder)
    check_one_kind(_plain(typed))
    hardware = typed["hardware"].text if "hardware" in typed else ""
    stated, of_the_file = _stated(hardware, typed, names) if hardware else ({}, [])
    given = stated | typed
    read = _plain(given)
    noises, notes = noises_of(**{name: read.get(name) for name in (*NOISES, "drift")})
    notes += _readings(given) + of_the_file
    read.update(noises)
    return Settings(**read, typed=frozenset(typed), readings=tuple(notes))


class _Value(NamedTuple):
    """`text` is empty if the value was worked out from others."""

    text: str
    value: Any


_Values = dict[str, _Value]


def _plain(values: _Values) -> dict[str, Any]:
    return {name: value.value for name, value in values.items()}


def _readings(given: _Values) -> list[str]:
    return [
        reading
        for name, value in given.items()
        if value.text
        for reading in readings(option(name), FLAGS[name].shape, value.text)
    ]


def _stated(hardware: str, typed: _Values, names: list[str]) -> tuple[_Values, list[str]]:
    """What the hardware file adds, and notes on how."""
    notes: list[str] = []
    try:
        allowed = [name for name in SIMULATE if name != "hardware"]
        folder = Path(os.path.expanduser(hardware.strip())).parent  # noqa: PTH111
        file = read_hardware(hardware)
        stated = _read(file.flags, allowed, folder)
        if file.tables:
            stated, notes = _with_nodes(stated, file.tables, typed)
        stated, of_the_source = _with_one_source(stated, typed)
    except InputError as error:
        raise InputError(f"In --hardware {quoted(hardware, 200)}: {error}") from None
    # A typed flag also wins over those that would only stand in its way.
    flat_out = "rate" in typed and typed["rate"].value == 0
    outranked = ["t1", "t2"] * ("memory" in typed) + ["arrivals"] * flat_out
    unwanted = (FLAGS.keys() - names) | set(outranked)
    kept = {name: value for name, value in stated.items() if name not in unwanted}
    return kept, notes + of_the_source


def _with_one_source(stated: _Values, typed: _Values) -> tuple[_Values, list[str]]:
    """`stated`, less its attempts or its pace if the other kind of source is typed, and notes."""
    check_one_kind(_plain(stated))
    if attempt_flags(typed):
        paces = pace_flags(_plain(stated))
        return {name: stated[name] for name in stated if name not in paces}, []
    if not (attempt_flags(stated) and (paces := pace_flags(_plain(typed)))):
        return stated, []
    aside = [name for name in (*ATTEMPT_FLAGS, "memory_attempts") if name in stated]
    kept = {name: stated[name] for name in stated if name not in aside}
    note = f"{option(paces[0])} sets aside the hardware's {', '.join(map(option, aside))}."
    if "rate" not in typed and (attempts := Settings(**_plain(stated | typed)).attempts):
        kept["rate"] = _Value("", attempts.rate)
        note += f" Pairs come at the attempts' mean rate, {attempts.rate:g} a second."
    return kept, [note]


def _with_nodes(
    stated: _Values, tables: Mapping[str, Mapping[str, object]], typed: _Values
) -> tuple[_Values, list[str]]:
    """`stated`, with the figures that stand for those of Alice's and Bob's tables, and notes."""

    def figures(values: _Values) -> Figures:
        return {name: values[name].value for name in NODE_FLAGS if name in values}

    nodes, notes = [], []
    for node in NODES:
        try:
            own = _read(tables.get(node, {}), list(NODE_FLAGS), Path())
        except InputError as error:
            raise InputError(f"Under [{node}], {error}") from None
        nodes.append(overlaid(overlaid(figures(stated), figures(own)), figures(typed)))
        notes += _readings({name: own[name] for name in own if name not in typed})
    equal, note = equal_nodes(*nodes)
    kept = {name: stated[name] for name in stated if name not in LIFETIMES or name in equal}
    for name, value in equal.items():
        if name not in kept or kept[name].value != value:
            kept[name] = _Value("", value)
    if lifetimes := own_lifetimes(*nodes):
        kept["own_lifetimes"] = _Value("", lifetimes)
    return kept, notes + note


def _read(values: Mapping[str, object], names: list[str], folder: Path) -> _Values:
    read = {}
    for key, value in values.items():
        name = flag_name(key)
        if name not in names:
            close = get_close_matches(name, names, 1)
            hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(names)}."
            raise InputError(f"There is no setting {quoted(key)} here. {hint}")
        if value is None:
            continue
        if name in read:
            raise InputError(f"{option(name)} is given twice. Remove one.")
        text = typed_text(value)
        try:
            meant = _meant(name, text, folder)
        except InputError:
            raise
        except ValueError as wanted:
            raise InputError(f"{option(name)} must be {wanted}, not {quoted(text)}.") from None
        read[name] = _Value(text, meant)
    return read


def _meant(name: str, text: str, folder: Path) -> Any:
    if name == "drift":
        return read_drift(text, folder) if text.strip() else None
    return read_pairs(text, folder) if name in NOISES else FLAGS[name].read(str(text))
