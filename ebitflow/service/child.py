"""One of the demo's three processes. It obeys its launcher's orders, and dies with it.

Orders come on standard input and reports leave on standard output, each a pickled tuple.
"""

from __future__ import annotations

import os
import pickle
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from threading import Event, Thread
from typing import TYPE_CHECKING, Any

import anyio

from ebitflow.channel.classical.tcp import Service, clock
from ebitflow.protocol.errors import EbitflowError
from ebitflow.protocol.wire.messages import BOB, SOURCE
from ebitflow.run.logs import announce_compiling
from ebitflow.run.summary import buffers, summarise
from ebitflow.service.endpoint import open_endpoint
from ebitflow.startup import hurry

if TYPE_CHECKING:
    from ebitflow.channel.quantum.source import Source

Report = Callable[[str, object], None]
_PULSE = 0.1


def main(name: str) -> None:
    hurry()
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a plug-in prints must not pass for a report
    # On Windows, a library that looks at standard input as it loads would wait behind our read.
    inbox = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def report(kind: str, value: object) -> None:
        pipe.write(pickle.dumps((kind, value)))
        pipe.flush()

    orders: SimpleQueue[Any] = SimpleQueue()
    stopping = Event()
    Thread(target=_listen, args=(inbox, orders, stopping), daemon=True).start()
    settings, path, watched, http = orders.get()
    sys.path += [folder for folder in path if folder and folder not in sys.path]
    announce_compiling(partial(report, "log"))
    result: tuple[str, object]
    try:
        with open_endpoint(name, settings, demo=True) as endpoint:
            role: Any = endpoint.role
            # Bob is told the terms early, so that he and the source compile side by side.
            if name == SOURCE:
                report("chain", role.chain)
                role.go_live(clock)
            elif name == BOB:
                from ebitflow.run.rehearsal import rehearse

                rehearse(role.decoding, orders.get())
            if http:
                endpoint.serve_http(http, partial(report, "restart"))
            report("address", endpoint.address)
            if name == SOURCE:
                endpoint.jobs.append(partial(_watch, role, report if watched else None, stopping))
            else:
                endpoint.settings = replace(settings, **orders.get())
            endpoint.run_alone(partial(report, "log"))
        result = (
            "done",
            summarise(role.report()) if name == SOURCE else name == BOB and buffers(role.meters),
        )
    except EbitflowError as error:
        result = "error", error
    report(*result)
    sys.stdout.flush()
    os._exit(0)  # unloading numba takes longer than a short run


def _listen(inbox: int, orders: SimpleQueue[Any], stopping: Event) -> None:
    with os.fdopen(inbox, "rb") as pipe:
        while pipe.peek(1):
            if order := pickle.load(pipe):
                orders.put(order)
            else:
                stopping.set()
    os._exit(1)


async def _watch(source: Source, report: Report | None, stopping: Event, service: Service) -> None:
    from ebitflow.view.frame_letters import FrameLetters

    letters = FrameLetters(source) if report else None
    while True:
        await anyio.sleep(_PULSE)
        if stopping.is_set():
            service.stop()
        if report and letters and source.began is not None:
            report("progress", letters.read())


if __name__ == "__main__":
    main(sys.argv[1])
