"""Where a run stands: all that anything outside this folder may know of the source."""

from collections.abc import Mapping
from dataclasses import dataclass

from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.schedule.schedule import Stalls
from ebitflow.channel.quantum.usage import UsageReport
from ebitflow.channel.statistics.audit import Audit
from ebitflow.channel.statistics.expectation import Expectation
from ebitflow.channel.statistics.latency import Latency
from ebitflow.channel.statistics.tally import Tally
from ebitflow.channel.statistics.timeline import Timeline
from ebitflow.protocol.estimate import Estimate
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.occupancy import Meter
from ebitflow.protocol.wire.messages import Learned, Ready
from ebitflow.protocol.wire.terms import Fate, Terms


@dataclass(frozen=True)
class Counted:
    """What a referee has found: the bad pairs and their `causes`, and the errors that came in."""

    tally: Tally
    causes: Mapping[str, int]
    flawed_pairs: int
    flawed_catalysts: int


@dataclass(frozen=True)
class PoolReport:
    """The catalyst pool.

    Attributes:
        level: The pairs in it.
        supplied: Clean ones that came from outside.
        wanted, blocks, decided: Refill blocks that were asked for, run, and kept or thrown away.
        rebuilds: The times that Bob doubted it.
    """

    level: int
    supplied: int
    wanted: int
    blocks: int
    decided: int
    rebuilds: int


@dataclass(frozen=True)
class StageReport:
    """One stage.

    Attributes:
        bobs: Bob's settings: none before he is ready, and two if he came back with others.
        total: The length of its stream, or -1 while that is unknown.
        emitted, released, settled: Frames. Those that are settled have met their `fates`.
        entered, measured, restarted: Pairs that have gone into its rounds, and those of them that
            were spent on checks, or thrown away when a program's check failed.
        expired: Pairs that waited too long for the rest of their frame.
        waiting, unused: Pairs from the stage before that are in no frame yet, or never will be.
        mean_prior: Bob's, of those that are in frames.
        mean_idle: The seconds for which the pairs in its circuit have waited for each round.
        detections: Checks on which the parties' outcomes disagreed.
        least_risk: Of the pairs that were discarded, if none was released.
        loosest_target: The highest that a presenter has set.
        word_seconds: The total wait of the pairs in `expectation` for Alice to hear of them, less
            any delay that a presenter added.
        learned: The latest from a Bob who learns.
        counted: None if there is no referee.
    """

    terms: Terms
    bobs: tuple[Ready, ...]
    total: int
    emitted: int
    released: int
    settled: int
    fates: Mapping[Fate, int]
    entered: int
    measured: int
    restarted: int
    expired: int
    waiting: int
    unused: int
    mean_prior: Noise
    mean_idle: float
    detections: int
    expectation: Expectation
    least_risk: float
    loosest_target: float
    word_seconds: float
    latency: Latency
    digest: str
    learned: Learned | None
    counted: Counted | None

    @property
    def pairs_out(self) -> int:
        """The pairs that it has released, to the user or to the next stage."""
        return self.fates[Fate.RELEASED]


@dataclass(frozen=True)
class Report:
    """Read it at once: its meters and statistics are the source's own, and go on changing.

    Attributes:
        true_noise: That of the pairs that come now, outside any burst; None on an outside device.
        hashing_yield: Of the noisy pairs. With a drift, it is the mean of those so far.
        audit: Its outcomes so far, if the run has one.
        timeline: The last stage's released, bad and expected pairs, as the run has gone on.
        usage: Of the buffer, if there is one.
        seconds: From the start of the stream to its latest release.
        live: Whether the run is in real time.
        stopped, complete, steered: Whether it was cut short, has ended, and was steered.
        disturbed: Whether there has been noise other than the hardware's own.
        remarks: On the settings, for the summary's warnings.
        overflow, lost: Noisy pairs that found no room, and those that were heralded as lost.
    """

    hardware: Hardware
    true_noise: Noise | None
    hashing_yield: float
    stages: tuple[StageReport, ...]
    pool: PoolReport | None
    audit: Audit | None
    timeline: Timeline
    usage: UsageReport | None
    seconds: float
    live: bool
    stopped: bool
    complete: bool
    steered: bool
    disturbed: bool
    remarks: tuple[str, ...]
    overflow: int
    lost: int
    stalls: Mapping[str, Stalls]
    meters: Mapping[str, Meter]

    @property
    def first(self) -> StageReport:
        return self.stages[0]

    @property
    def last(self) -> StageReport:
        return self.stages[-1]

    @property
    def chain(self) -> list[Terms]:
        return [stage.terms for stage in self.stages]

    @property
    def estimate(self) -> Estimate | None:
        """Bob's latest of the noise, if he learns."""
        return self.first.learned.estimate if self.first.learned else None

    @property
    def chained(self) -> bool:
        """Whether there is more than one stage."""
        return len(self.stages) > 1
