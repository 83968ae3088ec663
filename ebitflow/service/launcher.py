"""The demo: the source, Alice and Bob as three processes on loopback."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf
from queue import Empty, SimpleQueue
from threading import Thread
from time import monotonic
from typing import Any

from ebitflow.channel.classical.address import LOOPBACK, Address
from ebitflow.protocol.errors import DismissedError, InputError, RunError
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE
from ebitflow.protocol.wire.role import TITLES, Event
from ebitflow.run.summary import Summary
from ebitflow.settings.flags import Settings
from ebitflow.view.web.listener import HttpListener

_PATIENCE = 8.0
"""Seconds that the processes have to end, once they are told to or the source has."""
_NAP = 0.2
"""Seconds of one wait for a report. On Windows, Ctrl-C is seen only between waits."""
_Log = Callable[[str, Event], None]


class Restart(Exception):
    """The presenter wants a new run, with these settings."""


class Demo:
    """No process outlives `run`, and none outlives this one, however it ends."""

    def __init__(self, settings: Settings, http: HttpListener | None = None) -> None:
        if settings.out == "-":
            raise InputError("The demo prints its summary on standard output. Give --out a file.")
        self._settings = replace(settings, listen=Address(LOOPBACK, 0), wait=0.0)
        self._http = http
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._reports: SimpleQueue[tuple[str, str, Any]] = SimpleQueue()

    def stop(self) -> None:
        """Bring the stream to an end; asked twice, give up on it. Safe in a signal handler."""
        self._reports.put(("", "stop", None))

    def run(self, log: _Log, progress: Callable[[Summary], None] | None = None) -> Summary:
        try:
            for name in (SOURCE, BOB, ALICE):
                http = self._http if name == SOURCE else None
                self._start(name, http)
                settings = replace(self._settings, out="") if name == ALICE else self._settings
                self._order(name, (settings, sys.path, progress is not None, http))
            return self._supervise(log, progress)
        finally:
            try:
                self._let_the_device_close()
            finally:
                self._kill_children()

    def _let_the_device_close(self) -> None:
        """A source that is killed cannot close the user's device, so ask it to stop first."""
        # Bob is started once the source has been sent its settings.
        if self._settings.device and BOB in self._children:
            self._order(SOURCE, ())
            with suppress(subprocess.TimeoutExpired):
                self._children[SOURCE].wait(_PATIENCE)

    def _kill_children(self) -> None:
        for child in self._children.values():
            child.kill()
        for child in self._children.values():
            child.wait()
            with suppress(OSError):
                assert child.stdin
                child.stdin.close()

    def _supervise(self, log: _Log, progress: Callable[[Summary], None] | None) -> Summary:
        addresses: dict[str, Address] = {}
        results: dict[str, Any] = {}
        deadline = inf
        while not results.keys() >= {SOURCE, BOB}:
            try:
                wait = min(max(deadline - monotonic(), 0), _NAP)
                name, kind, value = self._reports.get(timeout=wait)
            except Empty:
                if monotonic() < deadline:
                    continue
                break
            if kind == "chain":
                self._order(BOB, value)
            elif kind == "address" and value:
                addresses[name] = value
                for party in (BOB, ALICE) if len(addresses) == 2 else ():
                    self._order(party, addresses)
            elif kind == "log":
                log(name, value)
            elif kind == "progress" and progress:
                progress(value)
            elif kind == "stop":
                deadline = monotonic() + _PATIENCE if deadline == inf else 0.0
                self._order(SOURCE, ())
            elif kind == "done":
                results[name] = value
                if name == SOURCE and not value["frames"]:
                    break
                deadline = min(deadline, monotonic() + _PATIENCE) if name == SOURCE else deadline
            elif kind == "restart":
                raise Restart(value)
            elif kind == "error" and isinstance(value, DismissedError):
                results[name] = {}  # the source's own report is on its way
            elif kind == "error":
                raise value
            elif kind == "exit" and name not in results:
                status = self._children[name].wait()
                how = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
                raise RunError(f"The process of {TITLES[name]} {how}, so the demo has stopped.")
        if SOURCE not in results:
            raise KeyboardInterrupt
        summary: Summary = results[SOURCE]
        summary["buffers"] |= results.get(BOB, {})
        return summary

    def _start(self, name: str, http: HttpListener | None) -> None:
        # -P keeps the user's own files from shadowing modules.
        self._children[name] = child = subprocess.Popen(
            [sys.executable, "-P", "-m", "ebitflow.service.child", name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            **_apart([http.descriptor] if http else []),
        )

        def relay() -> None:
            assert child.stdout
            with child.stdout, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    kind, value = pickle.load(child.stdout)
                    self._reports.put((name, kind, value))
            self._reports.put((name, "exit", None))

        Thread(target=relay, daemon=True).start()

    def _order(self, name: str, order: object) -> None:
        pipe = self._children[name].stdin
        assert pipe
        with suppress(OSError):  # it has gone, and its exit is reported in turn
            pipe.write(pickle.dumps(order))
            pipe.flush()


def _apart(sockets: list[int]) -> dict[str, Any]:
    """Options for a child that inherits `sockets`, and that does not see the terminal's Ctrl-C,
    so that the stream can be ended in good order."""
    if sys.platform == "win32":
        for handle in sockets:
            os.set_handle_inheritable(handle, True)
        return {
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": sockets}),
        }
    return {"start_new_session": True, "pass_fds": sockets}
