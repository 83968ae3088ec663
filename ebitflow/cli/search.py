"""`ebitflow code search`: for the largest distance, or the best yield of a circuit or a program."""

import json
import re
import shlex
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import count
from math import inf
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import typer

from ebitflow.api.circuits import AS_PLANNED
from ebitflow.cli.options import takes, warn
from ebitflow.protocol.errors import InputError, RunError, printable, quoted
from ebitflow.settings.flags import Settings, option

Best = TypeVar("Best")
Report = tuple[dict[str, Any], list[str]]
"""The facts for --json, and the lines of a spec file."""

_SECONDS, _CIRCUIT_SECONDS = 10.0, 30.0
_STATES = 64
_FOR_A_CIRCUIT = ("gate_noise", "target", "noise", "readout", "hardware")
_FOR_A_PROGRAM = tuple(
    name for name in AS_PLANNED if name not in (*_FOR_A_CIRCUIT, "construction", "window")
)


class _Hunt(NamedTuple, Generic[Best]):
    """A search: the best after each try, what to say of it, and the flags that repeat it.

    `report` is given the best and the number of tries.
    """

    results: Iterator[Best | None]
    headline: Callable[[Best], str]
    report: Callable[[Best, int], Report]
    flags: str
    seconds: float
    failure: str


@takes(*_FOR_A_CIRCUIT, *_FOR_A_PROGRAM)
def search(
    settings: Settings,
    context: typer.Context,
    net_yield: Annotated[
        str | None,
        typer.Option(
            "--yield",
            help="The yield before discards: 1/3 or 0.75. [default: 1/2, or any with --gate-noise]",
        ),
    ] = None,
    states: Annotated[int, typer.Option(help="The most trellis states.")] = _STATES,
    assisted: Annotated[
        bool, typer.Option("--assisted/--unassisted", help="Look among codes with catalysts.")
    ] = False,
    seconds: Annotated[
        float | None,
        typer.Option(
            help=f"Stop after this long. Without --tries it is {_SECONDS:g}, or "
            f"{_CIRCUIT_SECONDS:g} with --gate-noise or --qubits."
        ),
    ] = None,
    tries: Annotated[int | None, typer.Option(min=1, help="Stop after this many codes.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed tries the same codes.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Search for a code, and print the best as a spec that --code reads from a file.

    The best has the largest distance; or, with --gate-noise and --target, the largest yield.
    With --qubits and --target, it is the program of largest yield that runs in that memory.
    """
    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds must be above 0, not {seconds:g}.")
    wanted = None if net_yield is None else _fraction(net_yield)
    warn(settings.readings)
    if not settings.qubits:
        idle = sorted(settings.typed.intersection(_FOR_A_PROGRAM))
        warn(f"{option(name)} has no effect without --qubits." for name in idle)
    if settings.qubits:
        if net_yield is not None or assisted or states != _STATES:
            raise InputError(
                "--qubits searches for a program, which has no set yield, trellis or catalysts. "
                "Leave out --yield, --states and --assisted."
            )
        hunt = _for_memory(settings, context.params, seed)
    elif settings.gate_noise is None and not settings.target:
        idle = sorted(settings.typed.intersection(_FOR_A_CIRCUIT))
        warn(f"{option(name)} has no effect without --target." for name in idle)
        hunt = _for_distance(Fraction(1, 2) if wanted is None else wanted, states, assisted, seed)
    elif assisted:
        raise InputError("The search for noisy gates uses no catalysts. Leave out --assisted.")
    else:
        hunt = _for_yield(settings, wanted, states, seed)
    best, found_at, tried, interrupted = _follow(
        hunt, seconds or (inf if tries else hunt.seconds), tries or inf
    )
    if best:
        facts, (comment, *spec) = hunt.report(best, tried)
        command = f"ebitflow code search {hunt.flags} --seed {seed} --tries {found_at}"
        facts |= {"seed": seed, "tries": tried, "origin": command}
        text = "\n".join([comment, f"# {command}", *spec])
        print(json.dumps(facts, indent=2) if as_json else text)
    if interrupted:
        raise KeyboardInterrupt
    if not best:
        raise RunError(f"No code turned up in {tried:,} tries. {hunt.failure}")


def _follow(hunt: _Hunt[Best], seconds: float, tries: float) -> tuple[Best | None, int, int, bool]:
    """Show progress. Returns the best, the try that found it, all tries, and whether by Ctrl-C."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True, highlight=False)
    best, said, found_at, tried, start, interrupted = None, "", 0, 0, inf, True
    bar = Progress(
        "{task.description}",
        BarColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    with suppress(KeyboardInterrupt), bar:
        task = bar.add_task("Searching", total=1)
        for tried, found in enumerate(hunt.results, 1):
            start = min(start, now := time.monotonic())  # The first try may have to compile.
            if found and found is not best:
                best, found_at = found, tried
                if said != (said := hunt.headline(found)):
                    console.print(f"{said} after {tried:,} tries.")
            if (share := max((now - start) / seconds, tried / tries)) >= 1:
                break
            if tried < 1000 or tried % 64 == 0:
                bar.update(task, completed=share, description=f"{tried:,} tries")
        interrupted = False
    return best, found_at, tried, interrupted


def _for_distance(wanted: Fraction, states: int, assisted: bool, seed: int) -> _Hunt[Any]:
    from ebitflow.protocol.circuits.scheme import scheme_of
    from ebitflow.protocol.codes.constructions import construct
    from ebitflow.protocol.codes.search import Found, search
    from ebitflow.rating.datasheet import summary

    def report(best: Found, tried: int) -> Report:
        code = construct("found", best.rows)
        facts = summary(code, scheme_of(code).distance)
        comment = (
            f"# Yield {wanted}, free distance {facts['free_distance']}, {code.trellis_states} "
            f"states, {code.catalysts} catalysts a frame: the best of {tried:,} tries."
        )
        return facts, [comment, *facts["generators"]]

    return _Hunt(
        search(wanted, states, assisted, seed),
        lambda best: f"Distance {best.distance}",
        report,
        f"--yield {wanted} --states {states}{' --assisted' * assisted}",
        _SECONDS,
        "Allow more --seconds or more --states.",
    )


def _for_yield(settings: Settings, wanted: Fraction | None, states: int, seed: int) -> _Hunt[Any]:
    from ebitflow.protocol.circuits.scheme import scheme_of
    from ebitflow.protocol.circuits.search.annealing import Goal
    from ebitflow.rating.circuit_ranking import Rated, confirm, search
    from ebitflow.rating.datasheet import summary

    if settings.gate_noise is None or not settings.target:
        raise InputError(
            "A search for the best yield needs both --gate-noise and --target, such as "
            "--gate-noise 1e-3 --target 2e-3. For perfect gates give --gate-noise 0."
        )
    _require_a_need(settings)
    goal = Goal(settings.noise, settings.gate_noise, settings.readout, settings.target, states)
    hardware = (
        f"--noise {goal.noise} --gate-noise {goal.gate_noise} --readout {goal.readout} "
        f"--target {goal.target}"
    )

    def report(best: Rated, tried: int) -> Report:
        code, spec = best.code, f"circuit: {best.code.circuit}"
        scheme, gates = scheme_of(code, True), code.circuit.count("C")
        runs = {w: confirm(code, goal, w) for w in (scheme.window, 2 * scheme.window)}
        facts = summary(code, scheme.distance) | {"spec": spec, "two_qubit_gates": gates}
        facts["runs"] = [
            {"window": w, "yield": run.net_yield, "expected_infidelity": run.expected_infidelity}
            for w, run in runs.items()
        ]
        comments = [
            f"# {code.n} pairs to {code.outputs} with {gates} two-qubit gates: the best of "
            f"{tried:,} tries. With perfect memories:",
            *(
                f"# --window {w}{' (the default)' if w == scheme.window else ''}: counted yield "
                f"{run.net_yield:.3f}"
                + ("" if (mean := run.expected_infidelity) is None else f", mean risk {mean:.1e}")
                for w, run in runs.items()
            ),
        ]
        return facts, ["\n".join(comments), spec]

    return _Hunt(
        search(goal, wanted, seed),
        lambda best: f"Yield {best.net_yield:.2f}",
        report,
        hardware + (f" --yield {wanted}" if wanted else "") + f" --states {states}",
        _CIRCUIT_SECONDS,
        "Raise --target, which must be over about half the gate noise; or allow more --seconds "
        "or --states. Very noisy pairs need a chain of stages.",
    )


def _for_memory(settings: Settings, typed: Mapping[str, Any], seed: int) -> _Hunt[Any]:
    from ebitflow.cli.program_search import KINDS, programs, report
    from ebitflow.protocol.exact.model import MAX_ENTANGLED

    if not settings.target:
        raise InputError("A search for a program needs a --target, such as 1e-3.")
    if settings.qubits < 2:
        raise InputError("No pair can be checked without a second one. Use --qubits 2 or more.")
    _require_a_need(settings)
    if settings.qubits > MAX_ENTANGLED:
        warn([f"The search stops at {MAX_ENTANGLED} qubits. `plan` can use more, in chains."])
    flags = [word for name in sorted(settings.typed) for word in (option(name), typed[name])]
    return _Hunt(
        programs(settings, seed),
        lambda best: (
            f"Yield {best.score.yield_:.3f}, by a program that {KINDS[best.program.mode]},"
        ),
        lambda best, tried: report(settings, best, tried),
        printable(shlex.join(flags)),
        _CIRCUIT_SECONDS,
        "Raise --target, which must be over about half the gate noise; or allow more --seconds "
        "or --qubits. `plan` also tries chains.",
    )


def _require_a_need(settings: Settings) -> None:
    if settings.noise.error_rate <= settings.target:
        raise InputError(
            f"Pairs with an infidelity of {settings.noise.error_rate:g} meet a --target of "
            f"{settings.target:g} as they are. Lower it, or give your --noise."
        )


def _fraction(text: str) -> Fraction:
    """A fraction as it is, or the simplest one that rounds to a decimal such as 0.67."""
    if match := re.fullmatch(r"\s*(\d{1,9})\s*/\s*([1-9]\d{0,8})\s*", text):
        return Fraction(int(match[1]), int(match[2]))
    if not (match := re.fullmatch(r"\s*(\d{0,9}\.?\d{1,20})\s*(%?)\s*", text)):
        raise InputError(f"Cannot read the yield {quoted(text)}. Write it as 1/3 or 0.75.")
    value = Fraction(match[1]) / (100 if match[2] else 1)
    nearest = (value.limit_denominator(most) for most in count(1))
    return next(simple for simple in nearest if abs(simple - value) < 0.005)
