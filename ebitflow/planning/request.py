"""What a user asks of the planner."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.wire.terms import Link
from ebitflow.run.assembly import hardware_of, link_of
from ebitflow.settings import units
from ebitflow.settings.flags import (
    BELIEFS,
    REQUESTS,
    SIMULATE,
    STREAM,
    Settings,
    option,
    read_settings,
)
from ebitflow.settings.typed_text import flag_name, typed_text

_NOT_HARDWARE = (
    "code",
    "construction",
    "frames",
    "seed",
    "batch",
    "in_flight",
    "device",
    "learn",
    *BELIEFS,
)
_CATALYSTS = ("catalyst", "pool", "first_pool")
PLAN = tuple(name for name in STREAM if name not in (*_NOT_HARDWARE, *_CATALYSTS, *REQUESTS))


@dataclass(frozen=True)
class Demand:
    """The requests to plan for. What the user has fixed of the buffer is not None.

    `arguments` are the flags of the requests themselves, as typed.
    """

    rate: float
    pairs: int
    deadline: float
    arguments: tuple[str, ...]
    size: int | None = None
    when_full: str | None = None
    take: str | None = None

    @property
    def pairs_a_second(self) -> float:
        return self.rate * self.pairs


@dataclass(frozen=True)
class Request:
    """`typed` has the flags as the user wrote them.

    `latency` and `age` are limits in seconds, or 0 for none. The `settings` have no buffer, even
    if there is a `demand`.
    """

    settings: Settings
    typed: Mapping[str, str]
    latency: float
    age: float = 0.0
    demand: Demand | None = None

    @cached_property
    def hardware(self) -> Hardware:
        return hardware_of(self.settings)

    @cached_property
    def link(self) -> Link:
        return link_of(self.settings)

    @property
    def delay(self) -> float:
        """The mean, one way."""
        return self.link.mean_delay

    @property
    def paced(self) -> bool:
        """Whether the user has given the source a rate, so that pairs a second are the aim."""
        return bool(self.settings.rate or self.settings.attempts)

    @property
    def may_stall(self) -> bool:
        """Whether a chain could take fewer pairs than such a source offers."""
        s, slow_decoder = self.settings, self.settings.decoder_time != Settings.decoder_time
        limits = s.qubits, s.gate_time, s.readout_time, s.bandwidth, slow_decoder
        return self.paced and any(limits)

    @property
    def waits_matter(self) -> bool:
        cutoff = self.settings.cutoff or self.settings.wait_cutoff
        return bool(self.latency or self.age or cutoff or self.hardware.decays)

    @property
    def timed(self) -> bool:
        """Whether the choice hangs on how long pairs wait, or on how many do."""
        return self.waits_matter or bool(self.settings.qubits)

    @property
    def room_matters(self) -> bool:
        """Whether a chain that fits can still give less, or break a limit, in a real run."""
        return self.waits_matter or self.hardware.drop or self.may_stall

    def within(self, qubits: int) -> "Request":
        """The same request for a memory of so many qubits."""
        typed = {**self.typed, "qubits": str(qubits)}
        return replace(self, settings=replace(self.settings, qubits=qubits), typed=typed)

    def aiming_at(self, target: float) -> "Request":
        """The same request with another `--target`."""
        typed = {**self.typed, "target": f"{target:g}"}
        return replace(self, settings=replace(self.settings, target=target), typed=typed)

    def waiting_at_most(self, seconds: float) -> "Request":
        """The same request with a `--wait-cutoff`."""
        typed = {**self.typed, "wait_cutoff": f"{seconds:g}s"}
        return replace(self, settings=replace(self.settings, wait_cutoff=seconds), typed=typed)

    @property
    def arguments(self) -> list[str]:
        """With `--frames` a run's default rate is another, so it is stated wherever it matters."""
        s = self.settings
        paced = self.waits_matter or s.arrivals == "poisson" or s.overflow == "drop"
        by_default = s.rate is None and not s.attempts
        pace = {"rate": f"{self.hardware.rate:g}"} if paced and by_default else {}
        return [
            word for name, text in {**self.typed, **pace}.items() for word in (option(name), text)
        ]


def read_request(values: Mapping[str, object]) -> Request:
    """Values are as `read_settings` takes them, and may have a `latency` and an `age`."""
    given = {key: typed_text(value) for key, value in values.items() if value is not None}
    latency, age = (_limit(name, given.pop(name, None)) for name in ("latency", "age"))
    demand = _demand(read_settings(given, (*PLAN, *REQUESTS)), given)
    given = {key: text for key, text in given.items() if flag_name(key) not in REQUESTS}
    # A hardware file may also set a window or a step, and the run will then use it.
    settings = read_settings(given, [name for name in SIMULATE if name != "frames"])
    settings = settings.simulated  # a trial is no use without a count of bad pairs
    if unknown := [name for name in BELIEFS if getattr(settings, name) != getattr(Settings, name)]:
        raise InputError(
            f"A plan is for a known noise, but the hardware file sets {option(unknown[0])}. "
            "Remove that from the file, and give it to `simulate` with the plan's flags."
        )
    if not settings.target:
        raise InputError(
            "A plan needs a --target: the most risk that a released pair may have, such as 1e-3 "
            "or F=0.999."
        )
    typed = {flag_name(key): x for key, x in given.items()}
    if hardware_of(settings).decays and not settings.noisy_gates:
        # A run that measures first only approximates decay, and that would bias the choice.
        settings, typed = replace(settings, gate_noise=0.0), typed | {"gate_noise": "0"}
    typed = {name: typed[name] for name in PLAN if name in typed}
    return Request(settings, typed, latency=latency, age=age, demand=demand)


def _demand(settings: Settings, given: Mapping[str, str]) -> Demand | None:
    s, typed = settings, {flag_name(key): text for key, text in given.items()}
    if not s.demand:
        if stray := [name for name in REQUESTS if name in typed and name != "demand"]:
            raise InputError(
                f"A plan with {option(stray[0])} needs a --demand: the requests a second that it "
                "is to serve."
            )
        return None
    if not (s.rate or s.attempts):
        raise InputError("A plan for a --demand needs the pace of the source. Give --rate.")
    if 0 < s.qubits < s.demand_pairs:
        raise InputError(
            f"A request for {s.demand_pairs} pairs could never be served from a memory of "
            f"{s.qubits}. Use --qubits {s.demand_pairs} or more, or lower --demand-pairs."
        )
    hardware_of(replace(s, buffer=s.buffer or s.demand_pairs))  # refuses what a run would
    asked = (name for name in ("demand", "demand_pairs", "deadline") if name in typed)
    return Demand(
        rate=s.demand,
        pairs=s.demand_pairs,
        deadline=s.deadline,
        arguments=tuple(word for name in asked for word in (option(name), typed[name])),
        size=s.buffer or None,
        when_full=s.when_full if "when_full" in typed else None,
        take=s.take if "take" in typed else None,
    )


def _limit(name: str, text: str | None) -> float:
    if text is None:
        return 0.0
    try:
        seconds = units.seconds(text)
    except ValueError as wanted:
        raise InputError(f"--{name} must be {wanted}, not {quoted(text)}.") from None
    if not seconds:
        raise InputError(f"--{name} must be above 0. Leave it out for no limit.")
    return seconds
