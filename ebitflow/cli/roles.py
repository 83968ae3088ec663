"""`source`, `alice` and `bob`: one role each, for a run across terminals or machines."""

from __future__ import annotations

import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from functools import partial
from threading import Thread
from typing import TYPE_CHECKING, Any

import typer

from ebitflow.cli.options import takes
from ebitflow.cli.runs import INTERRUPTED, conclude, stoppable
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE
from ebitflow.protocol.wire.role import Event
from ebitflow.run.logs import announce_compiling, log_event
from ebitflow.settings.flags import DECODING, LEDGER, SERVICE, STREAM, Settings
from ebitflow.settings.remarks import remarks

if TYPE_CHECKING:
    from ebitflow.channel.classical.tcp import Service

_PATIENCE = 9.0
"""Seconds from a signal to the end of the process, at most. Container engines allow ten."""


@takes("listen", *STREAM, "record", *SERVICE, "json", environment=True)
def source(settings: Settings) -> None:
    """Stream noisy pairs to Alice and Bob, score what Bob releases, and print the summary.

    Each flag can also come from a variable: EBITFLOW_NOISE for --noise, and so on.
    """
    from ebitflow.run.summary import summarise

    role, signals = _serve(SOURCE, settings)
    conclude(summarise(role.report()), settings, signals)


@takes("source", "bob", *LEDGER, *SERVICE, environment=True)
def alice(settings: Settings) -> None:
    """Be Alice: measure, restore her half, and send her outcomes to Bob.

    Each flag can also come from a variable: EBITFLOW_BOB for --bob, and so on.
    """
    _party(ALICE, settings)


@takes("listen", "source", *DECODING, *LEDGER, *SERVICE, environment=True)
def bob(settings: Settings) -> None:
    """Be Bob: decode the syndromes, correct his half, and release the distilled ebits.

    Each flag can also come from a variable: EBITFLOW_WINDOW for --window, and so on.
    """
    _party(BOB, settings)


def _party(name: str, settings: Settings) -> None:
    role, signals = _serve(name, settings)
    log_event(
        settings.log, name, ("info", "stopped" if signals else "done", {"frames": role.frames})
    )
    if signal.SIGINT in signals:
        raise typer.Exit(INTERRUPTED)


def _serve(name: str, settings: Settings) -> tuple[Any, list[int]]:
    """Run a role to its end. Returns it, and the signals that were received."""
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(0))
    import anyio

    from ebitflow.service.endpoint import open_endpoint, require

    require(settings, name)
    log = partial(log_event, settings.log, name)
    announce_compiling(log)
    for remark in remarks(settings) if name != SOURCE else ():  # the summary has the source's
        log(("warning", remark, {}))
    bell, ear = socket.socketpair()

    async def obey(service: Service) -> None:
        while True:
            await anyio.wait_readable(ear)
            ear.recv(64)
            service.role.done |= len(signals) > 1
            service.stop()

    def ring() -> None:
        bell.send(b"!")
        Thread(target=_end_by_force, args=(log,), daemon=True).start()

    with bell, ear, open_endpoint(name, settings) as endpoint, stoppable(ring) as signals:
        endpoint.jobs.append(obey)
        endpoint.run_alone(log)
    return endpoint.role, signals


def _end_by_force(log: Callable[[Event], None]) -> None:
    """For when the event loop itself is held up, by a full pipe or by a plug-in."""
    time.sleep(_PATIENCE)
    event = "error", "ended by force: its output or its decoder is stuck", {"seconds": _PATIENCE}
    (last_words := Thread(target=log, args=(event,), daemon=True)).start()
    last_words.join(0.5)  # the log may be what is stuck
    os._exit(1)
