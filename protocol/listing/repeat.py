"""One repeat of any stage, whether a program or a code gives it."""

from typing import NamedTuple

from ebitflow.protocol.circuits.pair_by_pair import steps_of_round
from ebitflow.protocol.circuits.rounds import Place
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.noise import TWIRL
from ebitflow.protocol.programs.rounds import ProgramRound, Word
from ebitflow.protocol.programs.steps import OUT, TAKE, Step


class Repeat(NamedTuple):
    """Its `rounds`, in the order in which they run if no check fails.

    Attributes:
        renumbering: As in `Program`.
        carried: The qubits that hold a pair when it begins.
        catalysts: The qubits that take a catalyst, and not a noisy pair.
        twirled: Whether each noisy pair is twirled as it comes.
    """

    rounds: tuple[ProgramRound, ...]
    renumbering: tuple[int, ...]
    carried: tuple[int, ...]
    catalysts: tuple[int, ...] = ()
    twirled: bool = False

    @property
    def qubits(self) -> int:
        """Those that its steps name."""
        return len(self.renumbering)

    @property
    def steps(self) -> list[Step]:
        """Of all its rounds."""
        return [step for round_ in self.rounds for step in round_.steps]


def repeat_of(code: Code) -> Repeat:
    """For a code, that is one round of the circuit that runs when the gates come first."""
    scheme = scheme_of(code, noisy_gates=True)
    if scheme.program:
        program, rounds, _ = scheme.program
        own = rounds[: 1 + rounds.index(scheme.program.last)]
        return Repeat(own, program.renumbering, tuple(range(program.carried)))
    assert scheme.round
    leaving = {place.qubit: place for place in (*scheme.round.measured, *scheme.round.outputs)}
    places = sorted([*scheme.round.held, *leaving.values()])
    number = {place: index for index, place in enumerate(places)}
    steps = (
        *(Step(TAKE, (qubit,)) for qubit in range(code.width)),
        *steps_of_round(code, scheme.round, number.__getitem__),
        *(Step(OUT, (number[place],)) for place in scheme.round.outputs),
    )
    # Each pair grows a round older, and a new one takes the qubit of the one that has left.
    before = [Place(age - 1, qubit) if age else leaving[qubit] for age, qubit in places]
    carried = tuple(range(code.width, len(places)))
    round_ = ProgramRound(steps, len(carried), 0, 0, Word.FRAME, next=0)
    return Repeat(
        rounds=(round_,),
        renumbering=tuple(number[place] for place in before),
        carried=carried,
        catalysts=tuple(range(code.n, code.width)),
        twirled=code.preparation == TWIRL,
    )
