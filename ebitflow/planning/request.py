"""What a user asks of the planner."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.wire.terms import Link
from ebitflow.run.assembly import hardware_of, link_of
from ebitflow.settings import units
from ebitflow.settings.flags import SIMULATE, STREAM, Settings, option, read_settings
from ebitflow.settings.typed_text import flag_name, typed_text

_NOT_HARDWARE = ("code", "construction", "frames", "seed", "batch", "in_flight", "device")
_CATALYSTS = ("catalyst", "pool", "first_pool")
PLAN = tuple(name for name in STREAM if name not in (*_NOT_HARDWARE, *_CATALYSTS))


@dataclass(frozen=True)
class Request:
    """`typed` has the flags as the user wrote them. `latency` is in seconds, or 0 for no limit."""

    settings: Settings
    typed: Mapping[str, str]
    latency: float

    @cached_property
    def hardware(self) -> Hardware:
        return hardware_of(self.settings)

    @cached_property
    def link(self) -> Link:
        return link_of(self.settings)

    @property
    def delay(self) -> float:
        """The mean, one way."""
        link = self.link
        return link.delay + link.jitter / 2 + link.retransmit * link.loss / (1 - link.loss)

    @property
    def waits_matter(self) -> bool:
        cutoff = self.settings.cutoff or self.settings.wait_cutoff
        return bool(self.latency or cutoff or self.hardware.decays)

    @property
    def timed(self) -> bool:
        """Whether the choice hangs on how long pairs wait, or on how many do."""
        return self.waits_matter or bool(self.settings.qubits)

    @property
    def room_matters(self) -> bool:
        """Whether a chain that fits can still yield less, or break a limit, for want of room."""
        return self.waits_matter or self.hardware.drop

    def within(self, qubits: int) -> "Request":
        """The same request for a memory of so many qubits."""
        typed = {**self.typed, "qubits": str(qubits)}
        return Request(replace(self.settings, qubits=qubits), typed, self.latency)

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
    """Values are as `read_settings` takes them, and may have a `latency`."""
    given = {key: typed_text(value) for key, value in values.items() if value is not None}
    try:
        latency = units.seconds(text := given.pop("latency", "0"))
    except ValueError as wanted:
        raise InputError(f"--latency must be {wanted}, not {quoted(text)}.") from None
    if not latency and values.get("latency") is not None:
        raise InputError("--latency must be above 0. Leave it out for no limit.")
    read_settings(given, PLAN)
    # A hardware file may also set a window or a step, and the run will then use it.
    settings = read_settings(given, [name for name in SIMULATE if name != "frames"])
    settings = settings.simulated  # a trial is no use without a count of bad pairs
    if not settings.target:
        raise InputError(
            "A plan needs a --target: the most risk that a released pair may have, such as 1e-3 "
            "or F=0.999."
        )
    typed = {flag_name(key): x for key, x in given.items()}
    if hardware_of(settings).decays and not settings.noisy_gates:
        # A run that measures first only approximates decay, and that would bias the choice.
        settings, typed = replace(settings, gate_noise=0.0), typed | {"gate_noise": "0"}
    return Request(settings, {name: typed[name] for name in PLAN if name in typed}, latency)
