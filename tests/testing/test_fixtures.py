import ast
import os
import shutil
import socket
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest

import ebitflow
from ebitflow import InputError, RunError, testing
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.testing import Live, SeededStream, assert_decoder_conforms, run_in_memory
from ebitflow.testing.party import process
from tests.testing.party.parties import EXAMPLES

SETTINGS = {"code": "forney", "noise": "4%", "frames": 3000, "seed": 5, "window": 2}


class Idle:
    def __init__(self, problem):
        self.width = problem.width

    def feed(self, syndromes):
        return np.zeros((len(syndromes), self.width), np.uint8)

    def finish(self):
        return self.feed([])


def test_the_public_names():
    assert testing.__all__ == [
        "Live",
        "Proxy",
        "SeededStream",
        "assert_decoder_conforms",
        "assert_party_conforms",
        "run_in_memory",
    ]
    assert all(getattr(testing, name).__doc__ for name in testing.__all__)


@pytest.mark.processes
def test_it_needs_no_pytest_and_never_joins_a_run_unasked():
    program = "import sys; sys.modules['pytest'] = None; from ebitflow.testing import *"
    subprocess.run([sys.executable, "-c", program], check=True)
    assert not distribution("ebitflow").entry_points.select(group="pytest11")


@pytest.mark.processes
def test_a_user_suite_runs_with_the_fixtures(tmp_path):
    shutil.copy(Path(__file__).with_name("user_suite.py"), tmp_path / "test_mine.py")
    conftest = 'import ebitflow.testing\npytest_plugins = ["ebitflow.testing"]\n'
    (tmp_path / "conftest.py").write_text(conftest)
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-W", "error", "-p", "no:hypothesispytest"],
        cwd=tmp_path,
        env=os.environ | {"MINIMAL_BOB": str(EXAMPLES / "minimal_bob.py")},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (run.returncode, "3 passed" in run.stdout) == (0, True), run.stdout + run.stderr


@pytest.mark.parametrize("name", ["minimal_alice.py", "minimal_bob.py"])
def test_the_minimal_parties_import_only_msgpack_and_the_standard_library(name):
    nodes = list(ast.walk(ast.parse((EXAMPLES / name).read_text())))
    names = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    names |= {a.name for node in nodes if isinstance(node, ast.Import) for a in node.names}
    assert names - sys.stdlib_module_names in ({"msgpack"}, {"minimal_bob"})


def test_a_seeded_stream_and_a_run_in_memory_agree_with_simulate():
    expected, stream = ebitflow.simulate(**SETTINGS), SeededStream(**SETTINGS)
    assert run_in_memory(ViterbiDecoder, **SETTINGS)["digest"] == expected["digest"]
    assert stream.bad_pairs(stream.decode(ViterbiDecoder)) == expected["bad_pairs"] > 0
    idle = run_in_memory(Idle, **SETTINGS)
    assert stream.bad_pairs(stream.decode(Idle)) == idle["bad_pairs"] > expected["bad_pairs"]
    assert idle["decoder"].endswith(":Idle")
    assert stream.bad_pairs(stream.errors) == 0


def test_misuse_is_explained():
    with pytest.raises(InputError, match=r"shape \(1000, 3\)"):
        SeededStream(code="forney").bad_pairs(np.zeros((999, 3)))
    with pytest.raises(InputError, match="1 to 20,000,000 frames"):
        SeededStream(frames=0)
    with pytest.raises(InputError, match="cannot be called"):
        run_in_memory("viterbi")
    with pytest.raises(RunError, match="ZeroDivisionError"):
        run_in_memory(lambda problem: 1 / 0, code="forney")


@pytest.mark.slow
def test_the_conformance_suite_is_an_assertion(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert assert_decoder_conforms(ViterbiDecoder, code="forney", frames=1000)["passed"]
    with pytest.raises(AssertionError, match="FAIL  guarantee"):
        assert_decoder_conforms(Idle, code="forney", frames=1000)
    assert not list(tmp_path.iterdir())


def test_a_reserved_port_is_not_given_out_twice(monkeypatch):
    with process.reserved_address() as first:
        monkeypatch.setattr(process, "_QUIET_PORTS", [first.port] * 100)
        with pytest.raises(RunError, match="No port is free"), process.reserved_address():
            pass
        socket.create_server(first).close()


@pytest.mark.processes
def test_live_processes_report_a_failure_or_a_timeout():
    with Live() as live:
        with pytest.raises(InputError, match="no source"):
            live.wait()
        live.start("source", [sys.executable, "-c", "import signal; signal.pause()"])
        with pytest.raises(InputError, match="still running"):
            live.start("source")
        with pytest.raises(InputError, match="Did you mean window"):
            live.start("bob", windo=3)
        live.start("bob", [sys.executable, "-c", "raise SystemExit('no FPGA')"])
        with pytest.raises(RunError, match=r"(?s)Bob exited with status 1.*no FPGA"):
            live.wait()
        live.kill("bob")
        with pytest.raises(RunError, match="did not end within 0 s"):
            live.wait(0)
