"""`demo` and `simulate`: a whole run from one command."""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from ebitflow.cli.options import takes
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.wire.role import LEFT, Event
from ebitflow.run.logs import COMPILING, announce_compiling, log_event
from ebitflow.run.requests import require_demand
from ebitflow.run.summary import Summary
from ebitflow.settings.flags import DEMO, SIMULATE, Settings

if TYPE_CHECKING:
    from ebitflow.channel.quantum.source import Source

INTERRUPTED = 130
_PATIENCE = 2.0
"""Seconds for which a stopped `simulate` waits for a decoder."""
_WEB = (
    "Serve a live page, on --http if given. Without --frames the stream is then endless and slow: "
    "--rate 12 --delay 500ms."
)


@takes(*DEMO, "http", "insecure", "log", "json")
def demo(
    settings: Settings,
    context: typer.Context,
    web: Annotated[bool, typer.Option("--web", help=_WEB)] = False,
) -> None:
    """Distil a stream, with the source, Alice and Bob as three processes on this machine."""
    from ebitflow.service.launcher import Demo
    from ebitflow.service.web_demo import WebDemo, for_an_audience
    from ebitflow.view.terminal import progress
    from ebitflow.view.web.listener import NO_PAGE

    require_demand(settings)
    if web and settings.device:
        raise InputError(NO_PAGE)
    if web:
        settings = for_an_audience(settings, context.params["delay"] is not None)
    run = WebDemo(settings) if web or settings.http else Demo(settings)
    with stoppable(run.stop) as signals:
        with progress() if settings.log == "text" else nullcontext() as show:
            summary = run.run(_Selective(settings.log), show)
        conclude(summary, settings, signals)


@takes(*SIMULATE, "record", "log", "json")
def simulate(settings: Settings) -> None:
    """Run the same three roles on a virtual clock, to study latency and buffers."""
    from ebitflow.run.simulation import run_simulation
    from ebitflow.view.frame_letters import FrameLetters
    from ebitflow.view.terminal import progress

    watchdog = _Watchdog()
    with stoppable(watchdog.signalled) as signals:
        with watchdog, progress() if settings.log == "text" else nullcontext() as show:
            due, letters = monotonic() + 2, cache(FrameLetters)

            def enough(source: Source) -> bool:
                nonlocal due
                if show and monotonic() > due:
                    due = monotonic() + 0.25
                    show(letters(source).read())
                watchdog.moved = True
                return bool(signals)

            announce_compiling(log := partial(_Selective(settings.log), ""))
            summary = run_simulation(settings, enough, log)
        conclude(summary, settings, signals)


class _Watchdog(AbstractContextManager["_Watchdog"]):
    """A stopped run ends in good order only while it moves. A second signal ends it at once."""

    def __init__(self) -> None:
        self.moved = False
        self._over, self._thread = threading.Event(), threading.Thread(target=self._watch)

    def signalled(self) -> None:
        if self._thread.ident is None:
            self._thread.start()
        elif not self._over.is_set():
            print("Stopped before the run could end, so there is no summary.", file=sys.stderr)
            raise KeyboardInterrupt

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def _watch(self) -> None:
        self.moved = False
        while not self._over.wait(_PATIENCE):
            if not self.moved:
                if sys.platform == "win32":
                    signal.raise_signal(signal.SIGINT)
                else:  # this also wakes the main thread from a wait
                    os.kill(os.getpid(), signal.SIGINT)
                return
            self.moved = False


class _Selective:
    """People are spared the routine of three roles meeting; a JSON log has everything."""

    def __init__(self, style: str) -> None:
        self._style, self._routine = style, {"listening", "serving", "connected", "streaming"}
        self._routine.add(LEFT)  # here nobody waits: the party's own error ends the run

    def __call__(self, role: str, event: Event) -> None:
        from ebitflow.settings.chains import READ

        if event[1].startswith(READ):  # a simulation may start afresh
            if event[1] in self._routine:
                return
            log_event(self._style, role, event)
            self._routine.add(event[1])
        elif self._style == "json" or event[1] not in self._routine:
            log_event(self._style, "" if event[1] == COMPILING else role, event)
        self._routine |= {event[1]} & {COMPILING}


@contextmanager
def stoppable(stop: Callable[[], None]) -> Iterator[list[int]]:
    """Call `stop` on SIGINT or SIGTERM. Yields the list of signals received."""
    received: list[int] = []

    def handle(number: int, frame: object) -> None:
        received.append(number)
        stop()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def conclude(summary: Summary, settings: Settings, signals: list[int]) -> None:
    from ebitflow.view.text import report

    print(json.dumps(summary) if settings.json else report(summary), flush=True)
    for warning in summary["warnings"]:
        if settings.log == "json":
            log_event("json", "", ("warning", warning, {}))
        else:
            print(f"Warning: {warning}", file=sys.stderr)
    if signal.SIGINT in signals:
        raise typer.Exit(INTERRUPTED)
