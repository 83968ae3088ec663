"""Roles as real processes, whose logs a test can wait on."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from threading import Condition, Thread
from time import monotonic

PATIENCE = 180
"""Seconds. Only a test that fails waits so long, or one that has kernels to compile."""
EBITFLOW = [sys.executable, "-P", "-m", "ebitflow"]


class Process:
    """`log` gathers the lines of its standard error."""

    def __init__(self, command, env=None, **options):
        clean = {name: value for name, value in os.environ.items() if "EBITFLOW" not in name}
        self.popen = subprocess.Popen(
            list(map(str, command)),
            **{"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, **options},
            stderr=subprocess.PIPE,
            env=clean | (env or {}),
            text=True,
            start_new_session=True,
        )
        self.log, self._changed, self._ended = [], Condition(), False
        self._reader = Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def errors(self):
        return "".join(self.log)

    def says(self, text, times=1):
        """Wait until that many lines of the log hold `text`."""

        def said():
            return sum(text in line for line in self.log) >= times

        with self._changed:
            self._changed.wait_for(lambda: said() or self._ended, PATIENCE)
            assert said(), f"{text!r} is not in:\n{self.errors}"

    def ends(self, status=0, within=PATIENCE):
        self.popen.wait(within)
        self._reader.join(PATIENCE)
        assert self.popen.returncode == status, self.errors
        assert "Traceback" not in self.errors, self.errors
        return self

    def summary(self, status=0):
        return json.loads(self.ends(status).popen.stdout.read())

    def signal(self, number):
        self.popen.send_signal(number)

    def kill(self):
        if not self._ended or self.popen.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.popen.pid, 9)
        self.popen.wait()
        self._reader.join(PATIENCE)
        if self.popen.stdout:
            self.popen.stdout.close()

    def _read(self):
        with self.popen.stderr:
            for line in self.popen.stderr:
                with self._changed:
                    self.log.append(line)
                    self._changed.notify_all()
        with self._changed:
            self._ended = True
            self._changed.notify_all()


class Cast(ExitStack):
    """Starts roles that know one another's addresses. None outlives the `with` block."""

    def __enter__(self):
        self.source_at, self.bob_at = (self.enter_context(Port()).address for _ in range(2))
        return self

    def start(self, command, **options):
        process = Process(command, **options)
        self.callback(process.kill)
        return process

    def source(self, *flags, **options):
        listen = ["--listen", self.source_at, "--json", "--wait", PATIENCE]
        return self.start([*EBITFLOW, "source", *listen, *flags], **options)

    def bob(self, *flags, **options):
        places = ["--listen", self.bob_at, "--source", self.source_at, "--wait", PATIENCE]
        return self.start([*EBITFLOW, "bob", *places, *flags], **options)

    def alice(self, *flags, **options):
        places = ["--source", self.source_at, "--bob", self.bob_at, "--wait", PATIENCE]
        return self.start([*EBITFLOW, "alice", *places, *flags], **options)


class Port(socket.socket):
    """A port of loopback that refuses calls, and is given to nobody who does not ask for it."""

    def __init__(self):
        super().__init__()
        self.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.bind(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.getsockname()[1]}"
        if sys.platform != "linux":  # elsewhere a listener cannot share it
            self.close()


def importing_from(folder):
    """The variable that puts `folder` first on a new process's path, and keeps the rest of it."""
    folders = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(folders)}


def until(condition, *watched):
    """Wait for what gives no signal, such as a file's growth. The `watched` must keep running."""
    deadline = monotonic() + PATIENCE
    while not condition():
        assert monotonic() < deadline
        for process in watched:
            with suppress(subprocess.TimeoutExpired):
                raise AssertionError(f"status {process.popen.wait(0.005)}:\n{process.errors}")


def read_ledger(path):
    """Its header, and its lines."""
    header, *lines = map(json.loads, path.read_text().splitlines())
    return header, lines
