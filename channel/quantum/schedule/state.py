"""All that the schedule knows. Times are in seconds, and counts are from the start of the run."""

from typing import Annotated, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.algebra.pauli import MAX_WIDTH
from ebitflow.protocol.circuits.program_codes import MAX_ROUNDS
from ebitflow.protocol.codes.chain import MAX_STAGES
from ebitflow.protocol.frames import Seconds
from ebitflow.protocol.occupancy import Meter
from ebitflow.protocol.records import Record, record

STALLS = "memory", "catalysts", "backpressure", "gates", "buffer"
MEMORY, CATALYSTS, BACKPRESSURE, GATES, BUFFER = cast(list[int], np.arange(len(STALLS)))
"""What can hold the source back: the places in `STALLS`. numba compiles anew for a literal."""
NOT_STALLED = ENDLESS = -1
EXPIRY = -1
"""In the `RoundLog`, in place of a round's number: the oldest waiting pair was thrown away."""
NO_LIMIT = 1 << 62


@record
class Arrivals(Record):
    """The noisy pairs. With a `rate` of 0, they come whenever they are wanted."""

    rate: float
    poisson: bool
    drop: bool
    """Whether pairs that find no room are lost. Otherwise the source pauses."""
    loss: float
    """The chance that a pair is heralded as lost, and thrown away."""
    loss_key: int
    restart_key: int
    success: float
    """If they come from attempts, the chance of each; or else 0."""

    origin: float
    first: int
    stop: int
    """`Draws.ahead[first:stop]` are the times of the next pairs, in mean gaps from the `origin`."""
    last: float
    previous: float
    """The same for the last pair that has been drawn, and for the last that has been taken."""
    taken: int
    lost: int
    overflow: int
    """Pairs that found no room."""


@record
class Pool(Record):
    """The first stage's catalysts, if they are recycled. Blocks of noisy pairs refill it."""

    each: int
    """Catalysts that a frame takes from it; 0 if there is no pool."""
    size: int
    block_pairs: int
    block_spent: int
    block_time: float
    joining: bool
    """Whether the stream is flat out, and the pool is what limits a batch."""

    level: int
    usable: int
    """Those that Alice, too, knows to be catalysts."""
    wanted: int
    refilled: int
    decided: int
    """Blocks that Bob has asked for, that have been run, and that he has kept or thrown away."""


@record
class RoundShape(Record):
    """One of the rounds that make up a stage's frame. A code's frame is a single round."""

    takes: int
    spent: int
    """The noisy pairs that it waits for, and the qubits that it measures."""
    to_go: int
    """The pairs that it and the rest of its frame take, if no check fails."""
    seconds: float
    gates_at_once: int
    gate_seconds: float
    """The most two-qubit gates that it runs at once, and when the last of them ends."""
    in_circuit: int
    """With gates first, the qubits that the stage's circuit holds before it; or else -1."""
    word: int
    next: int
    restart: int
    """Those three are as in `ProgramRound`. Rounds are numbered within their stage."""


@record
class StageState(Record):
    """One stage. A frame is emitted, then released by Bob, and then Alice has heard of that."""

    first_shape: int
    shapes: int
    """Its rounds, among the `shapes` of the state."""
    catalysts: int
    outputs: int
    checks: int
    lookahead: int
    round_time: float
    """Of the round that ends a frame."""
    at_once: int
    """The most rounds that start together."""
    branches: int
    stride: int
    """Those two are of its interleaver."""
    batch: int
    slack: int
    """Frames that may be under way beyond those that Bob `needs`."""
    needs: int
    """Frames that Bob must have before he can release the first of them."""
    consumer: bool

    round: int
    takes: int
    in_circuit: int
    """Its next round, and two of that round's figures."""
    reserved: int
    """The pairs that must find room. Until a word has come, enough for either outcome."""
    restart: int
    answered: float
    """While that round waits for a word, the one that follows a failure; and when the word came."""
    rounds_run: int
    entered: int
    measured: int
    restarted: int
    """Pairs that went into its rounds, were spent on checks, and were lost to failed checks."""
    expired: int
    """Those that waited too long for the rest of their frame."""

    total: int
    emitted: int
    released: int
    heard: int
    credited: int
    """Frames that Bob's consumer has dealt with."""
    taken: int
    """Those for which the next stage has room as well."""
    unheard: int
    """Pairs that Bob has dealt with, and that Alice holds until she hears."""
    unheard_releases: int

    survivors: int
    """Pairs that both parties know the stage before to have kept."""
    waiting: int
    """Those of them that are in memory, and not yet in a frame."""
    kept_at: Annotated[list[float], MAX_WIDTH]
    """When the latest survivors became known, each at its number modulo the length."""
    fillable: int
    """Rounds like the next that can be run with them now."""

    room: int
    """Rounds that it may start at once, at time `due`."""
    due: float
    expiry: float
    """When its oldest pair will have waited too long, if its frame is not complete by then."""
    gates_at_once: int
    gates_end: float
    """What its latest round takes of the gates that all stages share, and until when."""
    gates_free: float
    spent: int
    """Qubits that its latest round measures. They are taken until the gates are free."""
    latest_round: float
    read: float
    word: int
    """When the outcomes of its latest round will have been read, and what is told of them."""
    logged: int
    logged_pairs: int
    """Its rows in the `RoundLog`, and their pairs."""
    refilling: bool
    """Whether its latest rounds were blocks for the pool."""


@record
class BufferState(Record):
    """The released pairs that wait for a request, and the requests that wait for pairs."""

    size: int
    """0 if there is no buffer. This and the fields down to `deadline` are from `Buffering`."""
    pauses: bool
    replaces: bool
    takes_best: bool
    demand: float
    demand_pairs: int
    deadline: float
    demand_key: int
    t1: float
    t2: float
    most: int
    """The pairs that the memory is sure to leave room for, up to the size."""
    at_once: int
    """The pairs that Bob releases together."""
    head: int
    """The last stage's first frames, which release no pair."""
    risks_shared: bool
    """Whether Bob sends Alice a word on each pair, so that she can know its risk too."""

    first: int
    stop: int
    first_request: int
    stop_request: int
    """The places in the two rings of the `Shelves` that are taken."""
    logged: int
    """Its `departures`."""
    set_aside: int
    """Pairs that have left for programs' requests, and keep their qubits in case they come back."""
    made: int
    turned_away: int
    """All requests, and those that found the queue full."""
    wanted: int
    """The pairs that the next request takes, as far as that is known."""
    awaiting_stream: bool
    """Whether the simulated demand has yet to begin."""
    closed: bool
    next_request: float
    expiry: float
    """When the first pair will have decayed to the target."""
    due: float
    """The earlier of those two, or the first request's deadline."""
    meter: Meter


@record
class State(Record):
    """The two nodes, as one: a qubit is taken until both parties are done with it."""

    qubits: int
    """The memory of each party, or 0 for no limit."""
    parallel_gates: int
    wait_cutoff: float
    """Those two are as in `Hardware`."""
    rest: float
    """In real time, the least seconds between two small batches."""
    stage_count: int
    stages: Annotated[list[StageState], MAX_STAGES]
    shapes: Annotated[list[RoundShape], MAX_ROUNDS + MAX_STAGES]
    arrivals: Arrivals
    pool: Pool
    buffer: BufferState

    now: float
    due: float
    """When some stage next has a round to start, spent qubits are free, or the buffer is due."""
    gates_free: float
    rested: float
    allowed: int
    """The first stage is held once it has emitted this many frames."""
    room_needed: int
    """The qubits that must be there for the next frame to begin."""
    filling: bool
    """Whether the next frame's first pair has come, so that the frame has its room."""
    drained: bool

    stall: int
    stalled_since: float
    stall_counts: Annotated[list[int], len(STALLS)]
    stall_seconds: Annotated[list[float], len(STALLS)]
    frames_meter: Meter
    qubits_meter: Meter
    """Its peak is of the room needed: the least memory with which the run never waits for any."""
    pool_meter: Meter


class Draws(NamedTuple):
    """The arrivals that have been drawn `ahead`, and where more come from."""

    ahead: Seconds
    random: np.random.Generator


class RoundLog(NamedTuple):
    """The latest rounds, as `(stages, rounds)`.

    Attributes:
        numbers: Which of its stage's rounds each is.
        began: When each began.
        idle: How long the pairs in its stage's circuit had waited for it.
        waits: For the first stage, how long each noisy pair had waited. It is flat.
    """

    numbers: NDArray[np.int64]
    began: Seconds
    idle: Seconds
    waits: Seconds
