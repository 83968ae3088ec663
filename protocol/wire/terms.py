"""The terms of a run: what the source tells both parties in its handshake."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

from ebitflow.protocol.algebra.pauli import MAX_SPAN, MAX_WIDTH, PauliSequence
from ebitflow.protocol.circuits.decoding_circuit import DecodingCircuit
from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.circuits.program_codes import code_of_program
from ebitflow.protocol.circuits.rounds import Round
from ebitflow.protocol.circuits.scheme import Scheme, scheme_of
from ebitflow.protocol.codes.chain import MAX_STAGES, Interleaver
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError, ProtocolError, quoted
from ebitflow.protocol.noise import MAX_GATE_NOISE, TWIRL, Noise
from ebitflow.protocol.programs.text import parse_program

CATALYSTS = ("recycled", "naive", "ideal")
GATES, RISKS, STAGES, PROGRAMS = "gates", "risks", "stages", "programs"
AUDIT, LEARNING, REQUESTS = "audit", "learning", "requests"
FEATURES = {
    GATES: "noisy gates",
    RISKS: "a target",
    STAGES: "a chain or a standard protocol",
    PROGRAMS: "a program",
    AUDIT: "an audit",
    LEARNING: "a Bob who learns",
    REQUESTS: "requests from applications",
}
"""What a party can say that it knows of, and the same in words."""
LEAST_AUDIT = 1e-6
MAX_BATCH = 1 << 16
MAX_PAIRS = 1 << 18
"""Pairs whose risks or priors fit in one message."""
MAX_IN_FLIGHT = 1 << 20
MAX_WINDOW = 1 << 20
MAX_POOL = 1 << 24
MAX_REACH = 16 * MAX_SPAN
"""Frames from its own that a logical operator, a restoring Pauli or the circuit may reach."""

REFILL_CODE = Code(
    "five-qubit", 5, tuple(map(PauliSequence.parse, ("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ")))
)
"""Fills the catalyst pool from noisy pairs. Only blocks with no syndrome are kept."""
CHECK_CODE = Code("check", 2, (PauliSequence.parse("IZ"),))
"""Stands for one check that a restarting program waits for: a block with a single outcome."""


class Fate(IntEnum):
    """What becomes of a distilled pair."""

    RELEASED = 0
    RECYCLED = 1
    UNPROTECTED = 2
    WITHHELD = 3
    EXPIRED = 4
    DISCARDED = 5
    AUDITED = 6
    """It never travels: each role marks these for itself, by `sampling.with_audit`."""


@dataclass(frozen=True)
class Row:
    """A Pauli sequence whose text begins at frame `delay`."""

    paulis: str
    delay: int

    @classmethod
    def of(cls, row: PauliSequence) -> Row:
        return cls(row.text(), row.delay)

    def read(self, width: int) -> PauliSequence:
        frame = f"[IXYZ]{{{width}}}"
        shape = rf"{frame}(\|{frame}){{0,{MAX_REACH}}}"
        if abs(self.delay) > MAX_REACH or not re.fullmatch(shape, self.paulis):
            raise ProtocolError(f"{quoted(self.paulis)} is not a row of {width} Paulis a frame")
        return PauliSequence.parse(self.paulis, self.delay)


@dataclass(frozen=True)
class Layout:
    """A `Scheme` as it travels."""

    name: str
    n: int
    width: int
    stabilizer: tuple[Row, ...]
    logicals: tuple[Row, ...]
    restorers: tuple[Row, ...]
    distance: int
    head: int
    tail: int
    lookahead: int
    window: int
    circuit: str = ""
    lag: int = 0
    lead: int = 0
    detecting: bool = False
    preparation: str = ""
    program: str = ""

    @classmethod
    def of(cls, scheme: Scheme) -> Layout:
        code = scheme.code
        # A program's rows would only repeat its sizes, and may be too many for a message.
        groups = (code.stabilizer, scheme.logicals, scheme.restorers)
        rows = [() if code.program else tuple(map(Row.of, group)) for group in groups]
        return cls(
            name=code.name,
            n=code.n,
            width=code.width,
            stabilizer=rows[0],
            logicals=rows[1],
            restorers=rows[2],
            distance=scheme.distance,
            head=scheme.head,
            tail=scheme.tail,
            lookahead=scheme.lookahead,
            window=scheme.window,
            circuit=scheme.circuit.text() if scheme.circuit else "",
            lag=scheme.lag,
            lead=scheme.lead,
            detecting=code.detecting,
            preparation=code.preparation,
            program=code.program,
        )

    def read(self) -> Scheme:
        """The scheme, if it is well formed and within the limits on typed codes."""
        if len(self.name) > 200 or not self.name.isprintable():
            raise ProtocolError("the name of its code is not a short line of text")
        return self._read_program() if self.program else self._read_code()

    def _read_program(self) -> Scheme:
        try:
            code = code_of_program(self.name, parse_program(self.program))
        except InputError as error:
            raise ProtocolError(f"its program is unusable: {error}") from None
        rotates = not self.preparation or sorted(self.preparation) == list("XYZ")
        if not (rotates and self.n == self.width == code.n and self.detecting == code.detecting):
            raise ProtocolError("the sizes of its program are inconsistent")
        return scheme_of(replace(code, preparation=self.preparation))

    def _read_code(self) -> Scheme:
        m, numbers = len(self.stabilizer), (self.head, self.tail, self.lookahead, self.window)
        if not (
            0 < self.n <= self.width <= MAX_WIDTH
            and 0 < m == len(self.restorers)
            and len(self.logicals) == 2 * (self.width - m)
            and all(0 <= number <= MAX_REACH for number in (self.distance, *numbers))
            and (self.preparation in ("", TWIRL) or sorted(self.preparation) == list("XYZ"))
        ):
            raise ProtocolError("the sizes of its code are inconsistent, or past the limits")
        groups = (self.stabilizer, self.logicals, self.restorers)
        stabilizer, logicals, restorers = (
            tuple(row.read(self.width) for row in rows) for rows in groups
        )
        if any(row.delay for row in stabilizer) or any(row.degree > 0 for row in logicals):
            raise ProtocolError("its generators must start, and its logicals end, by frame 0")
        try:
            code = Code(self.name, self.n, stabilizer)
            code = replace(code, detecting=self.detecting, preparation=self.preparation)
        except InputError as error:
            raise ProtocolError(f"its code is unusable: {error}") from None
        circuit = _circuit(code, self.circuit, self.lookahead) if self.circuit else None
        return Scheme(code, logicals, restorers, self.distance, *numbers, circuit)


def _circuit(code: Code, text: str, lookahead: int) -> DecodingCircuit:
    qubit = "(?:" + "|".join(map(str, range(code.width))) + ")"
    gate = rf"[HS] {qubit}|CZ {qubit} {qubit} -?\d{{1,3}}|CX ({qubit}) (?!\1 ){qubit} -?\d{{1,3}}"
    with suppress(ValueError):
        if re.fullmatch(rf"(?:(?:{gate}); )*M {qubit}(?:; M {qubit})*", text) and (
            sum(abs(int(shift)) for shift in re.findall(r"C. \d+ \d+ (-?\d+)", text)) <= MAX_REACH
        ):
            circuit = DecodingCircuit.parse(code.width, text)
            sizes = len(circuit.ancillas), len(circuit.outputs), Round(code, circuit).lookahead
            if sizes == (code.m, code.outputs, lookahead):
                return circuit
    raise ProtocolError("its circuit is malformed, past the limits, or not one for its code")


@dataclass(frozen=True)
class Link:
    """Simulated faults of the link between Alice and Bob, in seconds and bits a second.

    A zero turns a fault off. The link is out for the last `outage` of every `outage_every`. A
    message has an `envelope` of so many bytes around its bare bits; with -1, it has its real size.
    """

    delay: float = 0.0
    jitter: float = 0.0
    bandwidth: float = 0.0
    loss: float = 0.0
    retransmit: float = 0.0
    outage: float = 0.0
    outage_every: float = 0.0
    envelope: int = -1

    @property
    def mean_delay(self) -> float:
        """Of a message that has the link to itself, and meets no outage."""
        return self.delay + self.jitter / 2 + self.retransmit * self.loss / (1 - self.loss)


@dataclass(frozen=True)
class Terms:
    """Attributes:

    noise, readout, erasures: Priors for the decoder; see `Problem`.
    frames: The length of the stream, or 0 if it is endless.
    batch: The most frames in one message.
    catalyst: One of `CATALYSTS`, or "" if the code needs none.
    clean_pool: Whether the first pool is supplied from outside.
    pool: The pairs in a full pool, or 0 for Bob to choose.
    transit: Frames that the source emits during a round trip between Alice and Bob.
    cutoff: The age in seconds past which a pair is dropped, or 0.
    local: The parties' gates and memories, as far as they know them.
    target: The most risk that a released pair may have, or 0.
    stage, stages: Which stage of a chain these terms are for, from 0; and how many it has.
    interleaver: The order in which it takes the pairs that the stage before released.
    waits: Whether Bob is told how long the pairs of a code have waited for each round.
    audit: The share of the last stage's pairs that is measured in place of being released.
    learn: Whether Bob must estimate the noise. The priors are then only where he starts.
    requests: Whether the distilled pairs wait for requests from the parties' applications.
    """

    layout: Layout
    noise: Noise
    readout: float = 0.0
    erasures: bool = False
    frames: int = 0
    batch: int = 8192
    catalyst: str = ""
    clean_pool: bool = False
    pool: int = 0
    transit: int = 0
    cutoff: float = 0.0
    link: Link = Link()
    local: LocalHardware = LocalHardware()
    target: float = 0.0
    stage: int = 0
    stages: int = 1
    interleaver: Interleaver = Interleaver()
    waits: bool = False
    audit: float = 0.0
    learn: bool = False
    requests: bool = False

    @cached_property
    def scheme(self) -> Scheme:
        return self.layout.read()

    @cached_property
    def pooled(self) -> bool:
        """Whether distilled pairs come back as catalysts."""
        return self.catalyst in ("recycled", "naive")

    @cached_property
    def has_blocks(self) -> bool:
        """Whether some batches are `refill` blocks: for the pool, or of checks to be waited for."""
        return self.pooled or bool(self.scheme.program and self.scheme.program.restarts)

    @property
    def times_a_frame(self) -> int:
        """The `times` that come with each of Bob's frames."""
        if program := self.scheme.program:
            return len(program.rounds) + program.takes
        if not self.waits:
            return 0
        return 1 if self.stage else 1 + self.layout.n

    @property
    def block_code(self) -> Code:
        """That of those blocks."""
        return CHECK_CODE if self.layout.program else REFILL_CODE

    @cached_property
    def two_way(self) -> bool:
        """Whether Bob must tell Alice what became of each pair."""
        return self.pooled or self.cutoff > 0 or self.target > 0 or STAGES in self.needs

    @property
    def last(self) -> bool:
        return self.stage == self.stages - 1

    @property
    def needs_risks(self) -> bool:
        """For a target, or as the priors of the next stage."""
        return self.target > 0 or not self.last

    @property
    def needs(self) -> set[str]:
        """What a party must know of, beyond wire version 1 as first released."""
        staged = self.stages > 1 or self.layout.detecting or self.layout.program
        uses = {
            GATES: self.layout.circuit,
            RISKS: self.target,
            STAGES: staged,
            PROGRAMS: self.layout.program,
            AUDIT: self.audit,
            LEARNING: self.learn,
            REQUESTS: self.requests,
        }
        return {name for name, used in uses.items() if used}

    @cached_property
    def held_back(self) -> int:
        """Frames that must follow one before it is released, whatever the window."""
        return self.scheme.held_back(later_stage=self.stage > 0)

    @property
    def most_released(self) -> int:
        """The frames in one release, at most."""
        return min(self.batch, MAX_PAIRS // self.scheme.code.outputs)

    @cached_property
    def uses_link(self) -> bool:
        """Whether pairs wait for the link. With `--code none` neither party has anything to tell.

        Their messages then only keep the processes in step, and skip the simulated link.
        """
        return self.stages > 1 or self.scheme.code.m > 0

    @property
    def stream_link(self) -> Link:
        """The link as the outcomes and the fates meet it."""
        return self.link if self.uses_link else Link()

    @property
    def lone_word_delay(self) -> float:
        """The mean seconds until Alice hears of the user's pairs, were the link otherwise idle."""
        return self.stream_link.mean_delay if self.two_way and self.last else 0.0

    def fits(self, frames: int, closing: bool) -> bool:
        """Whether a batch may have that many. Only a later stage closes with an empty one."""
        most = max(self.batch, self.scheme.code.m) if self.layout.program else self.batch
        return 0 < frames <= most or (not frames and closing and self.stage > 0)

    def decoding(self, window: int | None, step: int) -> tuple[int, int]:
        """This stage's window and step, given those that Bob has chosen for the run."""
        return self.scheme.decoding(window, step, staged=STAGES in self.needs)

    def outcome_bits(self, code: Code) -> int:
        """On the link, for a frame. Only the real messages repeat the heralds, which Bob has."""
        return code.m + code.n * (self.erasures and self.link.envelope < 0)

    @property
    def fate_bits(self) -> int:
        """On the link, for a pair: a byte, or else whether it is kept and whether recycled."""
        return 8 if self.link.envelope < 0 else 1 + self.pooled

    def with_target(self, target: float) -> Terms:
        """Bob may have a target of his own. If the source has one too, the stricter holds."""
        if not (target and self.last):
            return self
        return replace(self, target=min(target, self.target or 1))

    def check(self) -> None:
        """Raise ProtocolError unless a party can safely work to these terms."""
        link = self.link
        if not (
            self.catalyst in (CATALYSTS if self.scheme.code.catalysts else ("",))
            and all(x.x + x.y + x.z <= 1 + 1e-9 for x in (self.noise, self.local.arriving) if x)
            and self.readout <= 0.5
            and self.target <= 1
            and (not self.audit or LEAST_AUDIT <= self.audit <= 1)
            and self.local.gate_noise <= MAX_GATE_NOISE
            and self.local.t2 <= 2 * (self.local.t1 or self.local.t2)
            and bool(self.local.t2) >= bool(self.local.t1)
            and self.local.parallel_gates >= 0
            and self.frames >= 0
            and 0 <= self.stage < self.stages <= MAX_STAGES
            and not (self.stage and self.pooled)
            and not (self.layout.detecting and self.scheme.lookahead)
            and 0 < self.batch <= MAX_BATCH
            and 0 <= self.pool <= MAX_POOL
            and 0 <= self.transit <= MAX_IN_FLIGHT
            and link.loss <= 0.99
            and (link.outage < link.outage_every or not link.outage)
        ):
            raise ProtocolError("its terms are out of range")

    def frames_needed(self, window: int, step: int) -> int:
        """The most frames that must be in flight before Bob can release the first of them."""
        looking_back = self.scheme.code.memory if self.catalyst == "recycled" else 0
        return 1 + self.scheme.frames_waited(window + step - 1 + looking_back, self.stage > 0)

    def pool_size(self, window: int, step: int) -> int:
        """Catalysts for every frame in flight, and for a stretch of frames that return none."""
        if not self.pooled:
            return 0
        scheme = self.scheme
        least = scheme.code.catalysts * (self.frames_needed(window, step) + scheme.head + 1)
        if 0 < self.pool < least:
            raise InputError(
                f"A pool of {self.pool} pairs would run dry: with a window of {window} this code "
                f"has {least} catalysts in flight. Use --pool {least} or more, or a shorter window."
            )
        spare = 16 * (scheme.code.memory + 1)
        return self.pool or min(least + scheme.code.catalysts * (self.transit + spare), MAX_POOL)


def check_learning(terms: Terms) -> None:
    """Raise InputError if Bob is to learn from a stage whose syndromes cannot teach him."""
    if terms.learn and terms.pooled:
        raise InputError(
            "With recycled catalysts Bob cannot --learn: he could not tell the errors on them from "
            "the noise of the link. Use an unassisted code, or --catalyst ideal."
        )
    if terms.learn and not terms.stage and not terms.scheme.code.m:
        raise InputError(
            "Bob can only --learn from checks, and this protocol has none. Use another --code, "
            "or leave out --learn."
        )
