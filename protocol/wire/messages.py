"""The wire messages. `docs/wire.md` explains them."""

from dataclasses import dataclass

from ebitflow.protocol.estimate import Estimate
from ebitflow.protocol.wire.terms import Terms

VERSION = 1
SOURCE, ALICE, BOB = "source", "alice", "bob"
OTHER = {ALICE: BOB, BOB: ALICE}
MAX_GLIMPSE = 256
"""Frames in each part of a glimpse."""
RISK_BYTES = 12
"""Of one pair's `risks` or `priors`: the chances of X, Y and Z, as three float32."""


@dataclass(slots=True)
class Hello:
    """Opens a connection. `run` is empty until the sender has been welcomed to one.

    Only a party that is `steerable` is ever sent a `Steer`. One that `knows` less than a run's
    terms need is refused. One with an `application` runs inside the user's program.
    """

    version: int
    role: str
    instance: str
    run: str = ""
    steerable: bool = False
    knows: tuple[str, ...] = ()
    application: bool = False


@dataclass(slots=True)
class Refuse:
    """Turns a caller away. It is worth calling again for `retry` seconds."""

    reason: str
    retry: float = 0.0


@dataclass(slots=True)
class Learned:
    """What a Bob who learns has found. Only the first stage has an `estimate`.

    Attributes:
        frame: The estimate rests on the frames before this one.
        steps: The sudden changes of the noise that he has noticed.
        halted, halted_pairs: Whether no pair now meets the target, and all that he has discarded
            at such times.
        state: The source keeps this for a restarted Bob, and does not read it.
        misfit: Whether he has ever met syndromes that no steady noise explains.
    """

    estimate: Estimate | None = None
    frame: int = 0
    steps: int = 0
    halted: bool = False
    halted_pairs: int = 0
    state: bytes = b""
    misfit: bool = False


@dataclass(slots=True)
class Position:
    """A stage's terms, and where its stream stands, for a party that joins it late.

    The oldest batch still kept is number `batch`, and starts at `frame`. The source has scored
    `scored` releases, and this party's consumer has `taken` frames. `learned` is Bob's latest.
    """

    terms: Terms
    batch: int = 0
    frame: int = 0
    scored: int = 0
    taken: int = 0
    learned: Learned | None = None


@dataclass(slots=True)
class Welcome:
    """The position of the first stage, and of any `later` ones.

    Each stage has its own batches, frames and releases. A message about one names its `stage`.
    With `credit`, the source keeps each frame until Alice has sent a `Credit` for it.
    """

    version: int
    run: str
    terms: Terms
    batch: int = 0
    frame: int = 0
    scored: int = 0
    taken: int = 0
    later: tuple[Position, ...] = ()
    learned: Learned | None = None
    credit: bool = False

    @property
    def positions(self) -> list[Position]:
        """The position of every stage, in order."""
        first = Position(self.terms, self.batch, self.frame, self.scored, self.taken, self.learned)
        return [first, *self.later]


@dataclass(slots=True)
class Ready:
    """Bob's decoder is set up: send him batches from number `batch`.

    `frame_time` is the least that his decoder takes for a frame, if he knows. With `waits`, his
    risks allow for the `times` of each frame. With `learn`, he estimates the noise.
    """

    batch: int
    window: int
    step: int
    decoder: str = ""
    pool: int = 0
    consumer: bool = False
    target: float = 0.0
    frame_time: float = 0.0
    stage: int = 0
    waits: bool = False
    learn: bool = False


@dataclass(slots=True)
class Resume:
    """Send Alice's batches from number `batch`. From Bob, `fates` promises her each pair's fate."""

    batch: int
    fates: bool = False
    stage: int = 0


@dataclass(slots=True)
class Outcomes:
    """One party's measurement bits for `count` frames from `start`.

    `total` is the length of the stream, or -1 while that is unknown. In a `refill` batch, `start`
    and `count` number blocks of the code that fills the catalyst pool.

    After the first stage, Bob's batches have `priors`: for each pair, as in a release's `risks`.
    The last batch of such a stage has no frames, and gives the `total`.

    A restarting program sends the checks that it waits for as `refill` blocks of one bit. Bob's
    batches of a program have `times`, as little-endian float64: for each frame, when each round
    began and then when each pair came. With a code whose terms have `waits`, they are how long the
    pairs in the circuit had waited for the frame, and in the first stage each of its own pairs.
    If he learns, a restarting program's frames have the `runs` of each round, as uint32.
    """

    batch: int
    start: int
    count: int
    bits: bytes
    total: int = -1
    erased: bytes = b""
    refill: bool = False
    stage: int = 0
    priors: bytes = b""
    times: bytes = b""
    runs: bytes = b""


@dataclass(slots=True)
class Pool:
    """The state of the catalyst pool after a release.

    `kept` has a byte for each refill block just decided. Over the whole run, `blocks` have been
    decided and `wanted` asked for. `level` counts catalysts for frames not yet released, and
    frames before `doubted` are withheld. For a restart, Bob keeps here the geometric mean of the
    `recent` risks.
    """

    kept: bytes = b""
    blocks: int = 0
    wanted: int = 0
    level: int = 0
    doubted: int = 0
    recent: float = 0.0


@dataclass(slots=True)
class Release:
    """Bob's corrections for `count` frames from `start`, made when he had `seen` frames.

    The batch that prompted it spent `decoding` seconds waiting for the decoder and in it. A soft
    decoder gives `flips`, a Pauli for each output pair, in place of `corrections`. `risks` has
    three little-endian float32 for each: the chances that it is left with an X, a Y and a Z.
    """

    number: int
    start: int
    count: int
    corrections: bytes
    seen: int
    decoding: float = 0.0
    fates: bytes = b""
    pool: Pool | None = None
    flips: bytes = b""
    risks: bytes = b""
    stage: int = 0
    learned: Learned | None = None


@dataclass(slots=True)
class Scored:
    """The source has scored `count` releases, and Alice has heard the fates in `routed`."""

    count: int
    routed: int
    stage: int = 0


@dataclass(slots=True)
class Fates:
    """For Alice: what release `number` does with each pair, and with each refill block.

    It has the release's `risks` only if her hello to Bob `knows` of them.
    """

    number: int
    start: int
    fates: bytes
    kept: bytes = b""
    risks: bytes = b""
    stage: int = 0


@dataclass(slots=True)
class Routed:
    """Alice has dealt with her halves of the pairs in the first `count` releases."""

    count: int
    stage: int = 0


@dataclass(slots=True)
class Credit:
    """The sender's consumer has taken this many frames."""

    taken: int
    stage: int = 0


@dataclass(slots=True)
class Steer:
    """From the live page: the link's delay from now on. Bob answers each with a `Glimpse`.

    With a `cut`, Alice hangs up on Bob, and calls him again after that many seconds. A `target`
    replaces Bob's.
    """

    delay: float
    cut: float = 0.0
    target: float = 0.0


@dataclass(slots=True)
class Glimpse:
    """Bob has `heard` that many frames from Alice, decoded `seen`, and `committed` some of those.

    The rows are the latest frames, a byte for each bit or Pauli. `corrections` end at `committed`;
    `syndromes`, and his tentative `guesses` if he has any, end at `seen`. If his decoder is `soft`,
    corrections and guesses are on the output pairs.
    """

    linked: bool
    heard: int
    seen: int
    committed: int
    syndromes: bytes = b""
    corrections: bytes = b""
    guesses: bytes = b""
    soft: bool = False


@dataclass(slots=True)
class Order:
    """From an application to the source. `orders.py` has the verbs, and explains the numbers.

    A request is for `count` pairs of at least this `fidelity`, within so many `seconds`. To keep or
    cancel is `about` the number of a request, and to accept is about an offer's first pair.
    """

    verb: str
    number: int = 0
    heard: int = 0
    count: int = 0
    fidelity: float = 0.0
    seconds: float | None = None
    about: int = 0
    uses: bytes = b""


@dataclass(slots=True)
class Answer:
    """To the `order` of that number. With none, it offers the pairs of the other party's request.

    Pairs are numbered on from `first`, one for each of the `risks`. `outcomes` has a byte for each
    half that was used. A request that fails has a `failure`, and a `reason` for the user.
    """

    number: int = 0
    heard: int = 0
    order: int | None = None
    first: int = 0
    risks: bytes = b""
    outcomes: bytes = b""
    failure: str = ""
    reason: str = ""


@dataclass(slots=True)
class Note:
    """From one application to the other. Each life of a `sender` numbers its notes from 0."""

    sender: str
    number: int
    data: bytes


@dataclass(slots=True)
class Receipt:
    """So many of that `sender`'s notes have `arrived`, and so many have been `read`."""

    sender: str = ""
    arrived: int = 0
    read: int = 0
    leaving: bool = False


@dataclass(slots=True)
class Ping:
    """Keeps an idle connection alive."""


@dataclass(slots=True)
class Bye:
    """From the source: the run is over, and failed if there is an `error`. From a party: I go."""

    error: str = ""


Message = (
    Hello
    | Refuse
    | Welcome
    | Ready
    | Resume
    | Outcomes
    | Release
    | Scored
    | Fates
    | Routed
    | Credit
    | Steer
    | Glimpse
    | Order
    | Answer
    | Note
    | Receipt
    | Ping
    | Bye
)
