"""The simulated quantum hardware: what the source knows and the parties do not."""

from dataclasses import dataclass, field, replace
from hashlib import sha256
from math import inf

from ebitflow.channel.quantum.buffering import Buffering
from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.noise import Noise, decay


@dataclass(frozen=True)
class Bursts:
    """Gilbert-Elliott noise: bursts of mean `length` frames, one `every` so many on average."""

    noise: Noise
    length: float
    every: float


@dataclass(frozen=True)
class Drift:
    """The true noise from each of the `starts` on: seconds if `by_time`, or else noisy pairs.

    Its `digest` stands for all of that, so that a long one is quick to compare and short to show.
    """

    by_time: bool = field(compare=False, repr=False)
    starts: tuple[float, ...] = field(compare=False, repr=False)
    noises: tuple[Noise, ...] = field(compare=False, repr=False)
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        rows = self.by_time, self.starts, [(noise.x, noise.y, noise.z) for noise in self.noises]
        object.__setattr__(self, "digest", sha256(repr(rows).encode()).hexdigest())


@dataclass(frozen=True)
class Assumed:
    """What Bob is told in place of the hardware's own figures."""

    noise: Noise
    gate_noise: float
    readout: float


@dataclass(frozen=True)
class Hardware:
    """Times are in seconds.

    Attributes:
        rate: Noisy pairs a second, or 0 for as fast as the parties take them.
        erasure: The chance that a pair is heralded as lost, and replaced by a mixed state.
        loss: The same, where such a pair is thrown away before it enters a frame.
        attempt_success: If pairs come from attempts, the chance that one gives a pair; or else 0.
            The `rate` is then that of the successes, while there is room to try.
        memory_attempts: The attempts that dephase a stored qubit, or 0. `t2` includes them.
        parallel_gates: The most two-qubit gates that a party runs at once, or 0 for no limit.
        wait_cutoff: How long a pair may wait for the rest of its frame, or 0 for no limit.
        readout: The chance that one party misreads one outcome.
        qubits: The memory of each party, or 0 for no limit.
        drop: Whether pairs that find no room are lost. Otherwise the source pauses.
        in_flight: Frames that may be under way beyond those that the decoder needs.
        name: The preset or file that these figures began from.
        device: The name of the user's own device, if it stands in for the simulator.
        buffer: Where released pairs wait for requests, if they do.
        drift: If the noise changes as the run goes on. `noise` is that of the start.
        own_lifetimes: Alice's T1 and T2, and Bob's, if they differ. `t1` and `t2` stand for both.
        assumed: What Bob is told, if that is not the truth.
    """

    noise: Noise
    seed: int = 0
    rate: float = 0.0
    poisson: bool = False
    bursts: Bursts | None = None
    erasure: float = 0.0
    readout: float = 0.0
    t1: float = inf
    t2: float = inf
    qubits: int = 0
    drop: bool = False
    in_flight: int = 1 << 16
    gate_noise: float = 0.0
    gate_time: float = 0.0
    readout_time: float = 0.0
    name: str = ""
    loss: float = 0.0
    attempt_success: float = 0.0
    memory_attempts: int = 0
    parallel_gates: int = 0
    wait_cutoff: float = 0.0
    device: str = ""
    buffer: Buffering = field(default_factory=Buffering)
    drift: Drift | None = None
    own_lifetimes: tuple[tuple[float, float], ...] = ()
    assumed: Assumed | None = None

    @property
    def believed(self) -> "Hardware":
        """As Bob is told of it. Whatever reaches him must come from this."""
        told = self.assumed or self
        return replace(
            self,
            noise=told.noise,
            gate_noise=told.gate_noise,
            readout=told.readout,
            drift=None,
            assumed=None,
        )

    @property
    def noises(self) -> tuple[Noise, ...]:
        """Each that the pairs have at some time, bursts aside."""
        return self.noise, *(self.drift.noises if self.drift else ())

    @property
    def perfect_pairs(self) -> bool:
        """Whether they never come with an error, bursts and erasures aside."""
        return not any(noise.error_rate for noise in self.noises)

    @property
    def kept_rate(self) -> float:
        """Pairs a second that enter frames."""
        return self.rate * (1 - self.loss)

    @property
    def hashing_yield(self) -> float:
        """Of the pairs as they come, with no drift."""
        return self.after_mishaps(self.noise.hashing_yield)

    def after_mishaps(self, bound: float) -> float:
        """What is left of the usual pairs' hashing `bound` by heralded losses and by bursts."""
        bursts = self.bursts
        if bursts:
            bound += (bursts.noise.hashing_yield - bound) * bursts.length / bursts.every
        return (1 - self.erasure - self.loss) * bound

    @property
    def lifetimes(self) -> tuple[float, float]:
        return self.t1, self.t2

    @property
    def local(self) -> LocalHardware:
        """The gates and memories. The parties are told those of `believed`."""
        gates = LocalHardware(
            self.gate_noise, self.gate_time, self.readout_time, parallel_gates=self.parallel_gates
        )
        if not self.decays:
            return gates
        t1, spacing = self.t1 if self.t1 < inf else 0.0, 1 / self.kept_rate if self.rate else 0.0
        return replace(gates, t1=t1, t2=self.t2, spacing=spacing, arriving=self.noise)

    @property
    def decays(self) -> bool:
        return self.t2 < inf

    @property
    def uneven_waits(self) -> bool:
        """Whether pairs decay for times that differ from one frame to the next."""
        held_back = self.qubits or (self.rate and self.in_flight < Hardware.in_flight)
        random = self.poisson or self.attempt_success or (self.loss and self.rate)
        return self.decays and bool(random or held_back or self.buffer.pauses)

    @property
    def misread(self) -> float:
        """The chance that a syndrome bit is wrong: just one of the two parties misreads it."""
        return 2 * self.readout * (1 - self.readout)

    def prior(self, n: int) -> Noise:
        """What the decoder is told: the noise, and the mean decay while a frame of `n` fills."""
        if self.decays and self.rate:
            return self.noise.then(decay((n - 1) / 2 / self.kept_rate, self.t1, self.t2))
        return self.noise
