"""The long search for the library of programs.

Run `python -m benchmarks.programs [--write]`. It prints Markdown: the model's yield wherever a new
program beat the library so far. The search is seeded, and it exits with 1 if the result is not the
stored library. `--write` stores the result instead. It takes about twenty minutes.
"""

import sys
from pathlib import Path
from textwrap import wrap

from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.exact.model import MAX_ENTANGLED, Conditions, expect
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.program_search import stored_programs
from ebitflow.protocol.program_search.finder import Finder
from ebitflow.protocol.programs.program import Mode

NOISES = (0.01, 0.03, 0.06, 0.1, 0.15)
TARGETS = {1e-2: (5e-2, 2e-2, 1e-2), 1e-3: (2e-2, 5e-3, 2e-3, 1e-3), 1e-4: (3e-3, 5e-4, 1e-4)}
"""By gate noise, which is also each party's readout error."""
DEPHASED = (Noise(0.0015, 0.0015, 0.027), Noise(0.005, 0.005, 0.09))
WORK = {Mode.RESTARTING: 7e8, Mode.STREAMING: 4e8}
PUBLISHED_WORK = 5e9
THOROUGH_QUBITS = 4
"""Above this size, the brief searches are made."""
BRIEF_WORK, BRIEF_PUBLISHED_WORK = 2e8, 1.6e9
POLISHED, POLISHING_WORK, STRICTNESS = 12, 1e9, 1.5
WIDENED, WIDENING_WORK = 14, 4e9
LEAST_YIELD = 1e-3
GAIN = 1.002
"""A program joins the library if it yields this much more than any that is there."""


def conditions_of(noise, gate_noise, readout):
    return Conditions(noise, 2 * readout * (1 - readout), LocalHardware(gate_noise))


PUBLISHED = (
    (conditions_of(Noise.depolarizing(0.01), 1e-3, 1e-3), 1e-3),
    (conditions_of(Noise.depolarizing(0.03), 1e-3, 1e-3), 2e-3),
    (conditions_of(Noise.depolarizing(0.03), 1e-3, 1e-3), 1e-3),
    (conditions_of(Noise.depolarizing(0.1), 1e-3, 1e-3), 1e-3),
    (conditions_of(Noise.depolarizing(0.1), 15 / 16 * 0.01, 0.01), 1e-2),
)
"""Where we compare with Krastanov, Albert and Jiang (2019). These are searched for longer."""


def searches(qubits):
    """The conditions, target, mode and work of each search, the easy targets first."""
    noises = [*map(Noise.depolarizing, NOISES)]
    for gate_noise, targets in TARGETS.items():
        for noise in noises + list(DEPHASED if gate_noise == 1e-3 else ()):
            for target in (target for target in targets if target < noise.error_rate):
                for mode, work in WORK.items():
                    yield conditions_of(noise, gate_noise, gate_noise), target, mode, work
    for conditions, target in PUBLISHED if qubits > 2 else ():
        yield conditions, target, Mode.RESTARTING, PUBLISHED_WORK
        if conditions.noise.error_rate < 0.05:
            yield conditions, target, Mode.STREAMING, PUBLISHED_WORK


def brief_searches(qubits):
    """The same for one target at each gate noise, and restarting programs only."""
    for conditions, target in PUBLISHED[2:4] if qubits < MAX_ENTANGLED else ():
        yield conditions, target, Mode.RESTARTING, BRIEF_PUBLISHED_WORK
    for gate_noise, targets in TARGETS.items():
        for noise in map(Noise.depolarizing, NOISES):
            if (target := targets[-2]) < noise.error_rate:
                conditions = conditions_of(noise, gate_noise, gate_noise)
                yield conditions, target, Mode.RESTARTING, BRIEF_WORK


def store(texts):
    lines = [f'"""{stored_programs.__doc__}"""', "", "# fmt: off", "STORED: tuple[str, ...] = ("]
    for text in texts:
        lines += [f'    "{line}"' for line in wrap(text, 92, drop_whitespace=False)]
        lines[-1] += ","
    Path(stored_programs.__file__).write_text("\n".join([*lines, ")", ""]))


def grow(library, qubits):
    """Add to `library` what the searches on so many qubits find."""
    plan = searches(qubits) if qubits <= THOROUGH_QUBITS else brief_searches(qubits)
    for seed, (conditions, target, mode, work) in enumerate(plan):
        finder = Finder(conditions, target, qubits, mode)
        finder.consider(library)
        before = finder.best_yield
        finder.improve(work / 4 if qubits == 2 else work, afresh=0.3, seed=seed)
        if finder.best_yield > max(GAIN * before, LEAST_YIELD):
            library += finder.best()
            cells = qubits, conditions.noise, conditions.local.gate_noise, target, mode.value
            print("|", " | ".join(map(str, cells)), f"| {finder.best_yield:.4f} |", flush=True)


def polish(library, qubits):
    """Add programs for the published target that is closest to the gates' own noise.

    There the best program so far is a trap, so each promising one has a search of its own.
    """
    conditions, target = PUBLISHED[3]

    def promise(program):
        found = expect(program, conditions)
        return found.yield_ * min(1, target / found.risk) ** 0.7

    fitting = [p for p in library if p.mode is Mode.RESTARTING and p.qubits <= qubits]
    best, winners = 0, []
    for seed, start in enumerate(sorted(fitting, key=promise, reverse=True)[:POLISHED]):
        finder = Finder(conditions, target, qubits, Mode.RESTARTING, STRICTNESS)
        finder.consider([start])
        finder.improve(POLISHING_WORK, afresh=0, seed=seed)
        if finder.best_yield > best:
            best, winners = finder.best_yield, finder.best()
    library += winners
    cells = qubits, conditions.noise, conditions.local.gate_noise, target, "restart"
    print("|", " | ".join(map(str, cells)), f"| {best:.4f} |", flush=True)


def widen(library):
    """Add programs for 3% noise on five qubits, where the best hand over several pairs.

    A search seldom gains an output, so each promising program has one of its own.
    """
    conditions, target = PUBLISHED[2]

    def promise(program):
        found = expect(program, conditions)
        return found.yield_ * min(1, target / found.risk) ** 0.5

    fitting = [p for p in dict.fromkeys(library) if p.mode is Mode.RESTARTING and p.qubits <= 5]
    finders = []
    for seed, start in enumerate(sorted(fitting, key=promise, reverse=True)[:WIDENED]):
        finders.append(finder := Finder(conditions, target, 5, Mode.RESTARTING))
        finder.consider([start])
        finder.improve(WIDENING_WORK, afresh=0, seed=seed)
    finders.sort(key=lambda finder: -finder.best_yield)
    for seed, finder in enumerate(finders[:4]):
        finder.improve(4 * WIDENING_WORK, afresh=0, seed=WIDENED + seed)
    best = max(finders, key=lambda finder: finder.best_yield)
    library += best.best()
    cells = 5, conditions.noise, conditions.local.gate_noise, target, "restart"
    print("|", " | ".join(map(str, cells)), f"| {best.best_yield:.4f} |", flush=True)


def main(arguments):
    library = []
    print("| Qubits | Noise | Gate noise | Target | Mode | Yield |\n|---|---|---|---|---|---|")
    for qubits in range(2, MAX_ENTANGLED + 1):
        grow(library, qubits)
    for qubits in (4, 5):
        polish(library, qubits)
    widen(library)
    texts = tuple(dict.fromkeys(map(str, library)))
    if "--write" in arguments:
        store(texts)
        return 0
    return int(texts != stored_programs.STORED)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
