"""`check`: the conformance suite."""

from __future__ import annotations

import json
import shutil
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ebitflow.api.circuits import announced_code, code_of, length_of
from ebitflow.cli.options import takes, warn
from ebitflow.protocol.errors import InputError, RunError, quoted
from ebitflow.settings.flags import Settings, option, read_settings
from ebitflow.settings.remarks import exposed, remarks

if TYPE_CHECKING:
    from ebitflow.testing.findings import CheckReport

_STREAM_FLAGS = ("code", "construction", "gate_noise", "readout")
_PARTY_FLAGS = ("source", "bob", "insecure", "wait")
_TOLERANCE, _SAVED = 2.0, Path("ebitflow-failures")


@takes("decoder", *_STREAM_FLAGS, "window", "step", *_PARTY_FLAGS, "json")
def check(
    settings: Settings,
    party: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Test a whole alice or bob over TCP, not a decoder."),
    ] = None,
    run: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND",
            help="Starts the party; {source} and {bob} become addresses. [default: by hand]",
        ),
    ] = None,
    noise: Annotated[
        str, typer.Option(metavar="N", help="High enough by default to tell decoders apart.")
    ] = "3%",
    frames: Annotated[
        str, typer.Option(metavar="T", help="Length of the stream that measures accuracy.")
    ] = "20000",
    seed: Annotated[str, typer.Option(metavar="S", help="Fixes every stream.")] = "0",
    rate: Annotated[
        str, typer.Option(metavar="R", help="Noisy pairs a second that it must sustain.")
    ] = "0",
    tolerance: Annotated[
        float, typer.Option(metavar="K", help="Fail above K times viterbi's infidelity.")
    ] = _TOLERANCE,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the verdict as JUnit XML.")
    ] = None,
    save: Annotated[
        Path, typer.Option(metavar="DIR", help="Where failing streams are saved, for replay.")
    ] = _SAVED,
) -> None:
    """Test a decoder, or a whole party: is it correct, how accurate, and does it keep up?"""
    from ebitflow.plugins.lookup import find_decoder
    from ebitflow.run.assembly import decoder_of, problem_of
    from ebitflow.testing.decoder.conformance import Conformance

    own = {"noise": noise, "seed": seed, "rate": rate}
    given = read_settings(own, own)
    if not 1 <= tolerance <= 1e9:
        raise InputError(f"--tolerance must be a number from 1 to 1e9, not {tolerance:g}.")
    if junit and (junit.is_dir() or not junit.parent.is_dir()):
        raise InputError(f"--junit must be a file in a folder that exists, not {quoted(junit)}.")
    _keep_apart(settings, party, run)
    warn(given.readings)
    if party is not None:
        warn(_party_remarks(settings, party, tolerance, save))
        stream = replace(settings, frames=length_of(frames), **{k: getattr(given, k) for k in own})
        announce(_check_party(party, stream, run, tolerance), settings.json, junit)
        return
    with redirect_stdout(sys.stderr), _progress() as progress:  # a plug-in may print
        problem = problem_of(replace(settings, noise=given.noise), code_of(settings))
        decoder = decoder_of(settings, problem)
        suite = Conformance(
            build=find_decoder(decoder),
            name=decoder,
            problem=problem,
            frames=length_of(frames),
            seed=given.seed or 0,
            tolerance=tolerance,
            rate=given.rate or 0,
            folder=save,
        )
        report = suite.run(progress)
    announce(report, settings.json, junit)


def _keep_apart(settings: Settings, party: str | None, run: str | None) -> None:
    """A flag that would have no effect is refused, so that nobody takes it to have been tested."""
    names = _PARTY_FLAGS if party is None else ("decoder", "window", "step")
    flags = [option(name) for name in names if getattr(settings, name) != getattr(Settings, name)]
    if party is None and (flags or run is not None):
        flag = flags[0] if flags else "--run"
        raise InputError(f"{flag} is for checking a whole party. Add --party bob or --party alice.")
    if flags:
        raise InputError(f"{flags[0]} does not go with --party: give it to Bob's own command.")


def _party_remarks(settings: Settings, party: str, tolerance: float, save: Path) -> Iterator[str]:
    # The check itself listens at these addresses.
    listen = settings.source if exposed(settings.source) else settings.bob
    yield from remarks(replace(settings, listen=listen), announced_code(settings))
    if save != _SAVED:
        yield "--save has no effect with --party."
    if tolerance != _TOLERANCE and party.strip().lower() == "alice":
        yield "--tolerance has no effect with --party alice: she does not decode."


def _check_party(party: str, settings: Settings, run: str | None, tolerance: float) -> CheckReport:
    from ebitflow.testing.party.blackbox import BlackBox

    suite = BlackBox(party.strip().lower(), settings, run, tolerance)
    with _signals_interrupt(), _progress() as progress:
        return suite.run(progress, lambda text: print(text, file=sys.stderr, flush=True))


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """SIGTERM and a hang-up act as Ctrl-C does, since an orderly exit ends the party too."""
    # A shell starts a background command with SIGINT ignored, which would swallow the other two.
    handlers = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: _interrupt}
    hang_up = signal.Signals["SIGBREAK" if sys.platform == "win32" else "SIGHUP"]
    if signal.getsignal(hang_up) != signal.SIG_IGN:  # as it is under nohup
        handlers[hang_up] = _interrupt
    with ExitStack() as stack:
        for number, handler in handlers.items():
            stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def _interrupt(number: int, frame: object) -> None:
    signal.raise_signal(signal.SIGINT)


def announce(report: CheckReport, as_json: bool, junit: Path | None) -> None:
    """Print the verdict, and exit with status 1 if it is a failure."""
    width = shutil.get_terminal_size((100, 0)).columns
    print(json.dumps(report.json()) if as_json else report.text(width))
    if junit:
        try:
            junit.write_bytes(report.junit())
        except OSError as error:
            raise RunError(
                f"Cannot write {quoted(junit, 200)}: {error.strerror}. "
                "Put that right, or give --junit another file."
            ) from None
    if not report.passed:
        raise typer.Exit(1)


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    def show(text: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{text:30}\r", end="", file=sys.stderr, flush=True)

    try:
        yield lambda name: show(f"Checking {name}...")
    finally:
        show("")
