"""Real processes. The decoder in GATE lets a test hold a worker in the middle of a point."""

import os
import pickle
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import psutil
import pytest
from typer.testing import CliRunner

from ebitflow.cli import app
from ebitflow.protocol.errors import InputError, RunError
from ebitflow.study import cluster
from tests.study.studies import complete, read_rows, study_of

STUDY = """
[fixed]
code = "mine.txt"
decoder = "gate.py:Gated"
frames = 20_000
batch = 100
noise = 0.05

[sweep]
window = [1, 2, 3, 4]

[stop]
failures = 20
"""
GATE = """
import os, socket
from ebitflow.bob.decoders.viterbi import ViterbiDecoder

class Gated:
    def __init__(self, problem):
        self.window, self.inner = problem.window, ViterbiDecoder(problem)
        self.finish, self.port = self.inner.finish, os.environ.get("GATE")

    def feed(self, syndromes):
        if self.window == 2 and self.port:
            if self.port == "broken":
                raise ZeroDivisionError
            with socket.create_connection(("127.0.0.1", int(self.port))) as line:
                line.sendall(b"%d\\n" % os.getpid())
                line.recv(1)
            self.port = None
        return self.inner.feed(syndromes)
"""
PATIENCE = 300


@pytest.fixture
def expected(tmp_path):
    """results.csv, from a run with no workers at all."""
    (tmp_path / "mine.txt").write_text("XXX|XZY\nZZZ|ZYX")
    (tmp_path / "gate.py").write_text(GATE)
    complete(study_of(tmp_path, STUDY), tmp_path / "expected")
    return (tmp_path / "expected" / "results.csv").read_text()


@pytest.fixture
def gate():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        yield listener


@pytest.fixture
def start(tmp_path, gate):
    started = []

    def start(*words, folder=tmp_path, gate=str(gate.getsockname()[1])):  # noqa: B008
        environment = os.environ | {"GATE": gate, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", *words]
        started.append(
            subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True, **pipes)
        )
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        with process:
            pass


@contextmanager
def held(gate):
    """The process id of the next worker to reach the gate. It goes on when the block ends."""
    line, _ = gate.accept()
    with line, line.makefile() as lines:
        yield int(lines.readline())


def await_line(process, pattern):
    return next(match for line in process.stderr if (match := re.search(pattern, line)))


@pytest.mark.processes
def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, expected, gate, start):
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = start("dask", "scheduler", "--port", "0", *local)
    address = await_line(scheduler, r"Scheduler at: +(\S+)")[1]
    run = start("ebitflow", "sweep", "study.toml", "--out", "out", "--scheduler", address)
    await_line(run, "no workers yet")
    flags = (address, "--nthreads", "1", "--no-nanny", *local)
    workers = [start("dask", "worker", *flags, folder=tmp_path / "expected") for _ in range(2)]
    with held(gate) as victim:
        next(worker for worker in workers if worker.pid == victim).kill()
    with held(gate) as survivor:
        assert survivor != victim
    out, err = run.communicate(timeout=PATIENCE)
    assert (run.returncode, "Best of all: window = " in out) == (0, True), err
    assert (tmp_path / "out" / "results.csv").read_text() == expected

    run = start("ebitflow", "sweep", "study.toml", "--out", "other", "--scheduler", address)
    with held(gate):
        scheduler.kill()
        _, err = run.communicate(timeout=PATIENCE)
    assert (run.returncode, "Traceback" in err) == (1, False), err
    assert "connection to the scheduler was lost" in err


@pytest.mark.processes
def test_a_local_sweep_resumes_after_ctrl_c_and_a_kill(tmp_path, expected, gate, start):
    command = "ebitflow", "sweep", "study.toml", "--out", "out", "--workers"
    run, results = start(*command, "1"), tmp_path / "out" / "results.csv"
    with held(gate):
        await_line(run, r"\[1/4\]")
        family = [(me := psutil.Process(run.pid)), *me.children(recursive=True)]
        ports = [c for p in family for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
        assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
        os.killpg(run.pid, signal.SIGINT)
    _, err = run.communicate(timeout=PATIENCE)
    assert (run.returncode, "Traceback" in err) == (130, False)
    assert f"Stopped with {len(read_rows(results))} of 4 points saved" in err

    results.write_text("".join(expected.splitlines(keepends=True)[:2]))
    run = start(*command, "1")
    with held(gate):
        run.kill()
        run.communicate(timeout=PATIENCE)  # the pipes close only when its workers have gone too

    results.write_text(expected[: expected.index("\n", len(expected) // 2) + 60])
    run = start(*command, "2", gate="")
    _, err = run.communicate(timeout=PATIENCE)
    assert (run.returncode, "2 of 4 points are already done" in err) == (0, True)
    assert results.read_text() == expected


@pytest.mark.processes
def test_a_point_that_fails_costs_no_other(tmp_path, expected, start):
    run = start("ebitflow", "sweep", "study.toml", "--out", "out", "--workers", "1", gate="broken")
    _, err = run.communicate(timeout=PATIENCE)
    assert run.returncode == 1
    assert re.search("1 of 4 points failed.*window = 2.*ZeroDivisionError", err, re.DOTALL)
    assert [row["window"] for row in read_rows(tmp_path / "out" / "results.csv")] == ["1", "3", "4"]
    assert "Some points failed" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.processes
def test_a_decoder_may_start_processes(tmp_path, start):
    (tmp_path / "pooled.py").write_text(
        "import multiprocessing\n"
        "def build(problem):\n"
        "    with multiprocessing.get_context('spawn').Pool(1) as pool:\n"
        "        assert pool.apply(abs, (-1,)) == 1\n"
        "    return problem.posterior()\n"
    )
    fixed = '[fixed]\ncode = "forney"\ndecoder = "pooled.py:build"\nframes = 100\n'
    (tmp_path / "study.toml").write_text(fixed + "[sweep]\nseed = [1]")
    run = start("ebitflow", "sweep", "study.toml", "--out", "out", "--workers", "1")
    _, err = run.communicate(timeout=PATIENCE)
    assert run.returncode == 0, err


@pytest.mark.parametrize(
    ("answer", "complaint"), [(None, "has no ebitflow"), (OSError("gone"), "did not answer.*gone")]
)
def test_workers_are_asked_with_no_bytecode_and_their_faults_are_told(answer, complaint):
    def run(function, *arguments, on_error):
        assert b"importlib" in pickle.dumps((function, arguments))  # by name, as pickle must
        return {"tcp://there": answer} if on_error == "return" else {}

    client = SimpleNamespace(nthreads=lambda: {"tcp://there": 1}, run=run)
    with pytest.raises(RunError, match=f"tcp://there {complaint}"):
        next(cluster.outcomes(client, [], print))


@pytest.mark.processes
def test_points_beyond_those_queued_at_first_are_all_run(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_MOST_QUEUED", 1)
    points = study_of(tmp_path).points
    with cluster.connect(None, 1, len(points)) as client:
        done = {point.name: summary for point, summary in cluster.outcomes(client, points, print)}
    assert [done[point.name]["window"] for point in points] == [1, 1, 5, 5]


def invoke(folder, text, *flags):
    (folder / "study.toml").write_text(text)
    words = ["sweep", str(folder / "study.toml"), "--out", str(folder / "out"), *flags]
    return CliRunner().invoke(app, words, catch_exceptions=False)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("[sweep]\nqubits = [100, 3]", (), "at qubits = 3"),
        ("[sweep]\nseed = [1]", ("--scheduler", "nowhere"), "not HOST:PORT"),
        ("[sweep]\nseed = [1]", ("--scheduler", "http://127.0.0.1:1"), "tcp://HOST:PORT"),
        ("[sweep]\nseed = [1]", ("--scheduler", "1", "--workers", "2"), "not both"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, text, flags, message):
    with pytest.raises(InputError, match=message):
        invoke(tmp_path, text, *flags)
    assert not (tmp_path / "out").exists()


def test_a_scheduler_that_is_not_there_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(RunError, match="Cannot reach a dask scheduler at tcp://127"):
            invoke(tmp_path, "[sweep]\nseed = [1]", "--scheduler", str(closed.getsockname()[1]))


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setattr("ebitflow.settings.extras.find_spec", lambda name: name != "matplotlib")
    with pytest.raises(RunError, match=r"needs matplotlib.*pip install '\.\[study\]'"):
        invoke(tmp_path, "")
