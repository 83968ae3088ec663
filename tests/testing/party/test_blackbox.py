"""Most of a check is spent waiting, so all the long ones run side by side."""

import json
import os
import select
import shlex
import signal
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from ebitflow import InputError, RunError, simulate
from ebitflow.cli import app
from ebitflow.settings.flags import FLAGS, read_settings
from ebitflow.testing import assert_party_conforms
from ebitflow.testing.party.blackbox import BlackBox
from ebitflow.testing.party.process import Process
from tests.testing.party.parties import EXAMPLES, FAULTS, Fault

pytestmark = pytest.mark.processes

EBITFLOW = [sys.executable, "-m", "ebitflow"]
STREAM = {"code": "forney", "noise": "3%", "frames": 1000, "seed": 1}
GATES = STREAM | {"gate_noise": 1e-3, "readout": 1e-3}
ASSISTED = {"code": "half-d5-assisted", "noise": "0.3%", "frames": 1000}


def example(path):
    return [sys.executable, path, "{source}", "{bob}"]


def check(party, command, **settings):
    return BlackBox(party, read_settings(STREAM | settings, FLAGS), command).run()


def check_by_hand(junit):
    """Through the command line, with a rate that nothing reaches."""
    flags = ["--party", "Alice", "--code", "forney", "--frames", "1000", "--rate", "1e9"]
    command = [*EBITFLOW, "check", *flags, "--json", "--junit", junit]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as harness:
        said = b""
        while not (invitation := harness.stderr.readline()).startswith(b"Start Alice"):
            assert invitation, said.decode()
            said += invitation
        places = [word.strip(",") for word in invitation.decode().split() if ":" in word]
        alice = Process([sys.executable, str(EXAMPLES / "minimal_alice.py"), *places])
        try:
            verdict = json.loads(harness.communicate(timeout=120)[0])
        finally:
            alice.kill()
            harness.kill()
    return harness.returncode, verdict, ElementTree.parse(junit)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    bob = [*EBITFLOW, "bob", "--source", "{source}", "--listen", "{bob}", "--step", "7"]
    alice = [*EBITFLOW, "alice", "--source", "{source}", "--bob", "{bob}"]
    for settings in (STREAM, ASSISTED, GATES):  # load the kernels once, for every fork
        simulate(**settings)
    with ProcessPoolExecutor(len(FAULTS) + 7, get_context("fork")) as pool:
        runs = {
            "our bob": pool.submit(assert_party_conforms, "bob", bob, **ASSISTED),
            "soft bob": pool.submit(
                assert_party_conforms, "bob", [*bob, "--decoder", "posterior"], **STREAM
            ),
            "gates bob": pool.submit(assert_party_conforms, "bob", bob, **GATES),
            "our alice": pool.submit(assert_party_conforms, "alice", alice, **STREAM),
            "minimal alice": pool.submit(
                assert_party_conforms, "alice", example(EXAMPLES / "minimal_alice.py"), **ASSISTED
            ),
            "minimal bob": pool.submit(check, "bob", example(EXAMPLES / "minimal_bob.py")),
            "by hand": pool.submit(check_by_hand, tmp_path_factory.mktemp("hand") / "junit.xml"),
        }
        for name, fault in FAULTS.items():
            command = example(fault.write(tmp_path_factory.mktemp("party")))
            runs[name] = pool.submit(check, fault.party, command)
    return runs


@pytest.mark.parametrize("name", ["our bob", "soft bob", "gates bob", "our alice", "minimal alice"])
def test_a_full_party_passes_every_check(runs, name):
    assert {finding["status"] for finding in runs[name].result()["checks"]} == {"passed"}


def test_the_minimal_bob_passes_and_declines_a_restart(runs):
    verdict = runs["minimal bob"].result()
    others = {f.name: f.status for f in verdict.findings if f.status != "passed"}
    assert others == {"restart": "skipped"}, verdict.text()
    assert "does not support restarts" in verdict.findings[-1].message


@pytest.mark.parametrize("name", FAULTS)
def test_a_broken_party_fails_the_right_check(runs, name):
    verdict, fault = runs[name].result(), FAULTS[name]
    assert verdict.failed == [fault.check], verdict.text()
    assert fault.told in next(f.message for f in verdict.findings if f.name == fault.check)


def test_a_party_started_by_hand_is_checked(runs):
    status, verdict, junit = runs["by hand"].result()
    others = {c["name"]: c["status"] for c in verdict["checks"] if c["status"] != "passed"}
    assert (status, others) == (1, {"speed": "failed", "restart": "skipped"})
    assert [case.get("name") for case in junit.findall(".//testcase[failure]")] == ["speed"]


def test_a_party_that_never_calls_fails_the_assertion():
    command = [sys.executable, "-c", "import signal; signal.pause()"]
    with pytest.raises(AssertionError, match="FAIL  handshake  No `hello` from Bob"):
        assert_party_conforms("bob", command, wait="0.1s", **STREAM)


def test_a_party_that_knows_nothing_of_gates_is_told_so_first():
    verdict = check("bob", example(EXAMPLES / "minimal_bob.py"), gate_noise=1e-3)
    assert verdict.failed == ["handshake"]
    assert "gate_noise 0.001" in verdict.text().splitlines()[0]
    assert verdict.findings[0].message.startswith(
        "The source refused Bob: this run has noisy gates"
    )


def test_a_window_past_the_limit_is_refused(tmp_path):
    wide = Fault("bob", "", "", "window=self.window", "window=5000").write(tmp_path)
    with pytest.raises(InputError, match="5,001 frames"):
        check("bob", example(wide))


@pytest.mark.parametrize("prelude", [":", "trap '' INT"], ids=["foreground", "background"])
def test_a_terminated_check_ends_the_party_and_its_children(tmp_path, prelude):
    os.mkfifo(pipe := tmp_path / "pipe")
    party = shlex.join(["sh", "-c", 'sleep 60 > "$0" & wait', str(pipe)])
    shell = ["sh", "-c", f'{prelude}; exec "$@"', "sh"]
    command = [*shell, *EBITFLOW, "check", "--party", "bob", "--code", "forney", "--run", party]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as harness, pipe.open("rb", 0) as held:
        harness.send_signal(signal.SIGTERM)
        assert b"Traceback" not in harness.communicate(timeout=30)[1]
        assert harness.returncode == 130
        assert select.select([held], [], [], 10)[0], "the grandchild still holds the pipe"


def test_a_port_in_use_is_not_held_against_the_party():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(RunError, match="in use"):
        check("bob", None, source=taken.getsockname()[1])


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ("--party carol", "alice or bob"),
        ("--party bob --bob 0", "the port that he listens on"),
        ("--run x", "--run is for checking a whole party"),
        ("--wait 1s", "--wait is for checking a whole party"),
        ("--party bob --window 3", "--window does not go with --party"),
        ("--party bob --run ' '", "command is empty"),
        ("--party bob --run '\"'", "Cannot split"),
        ("--party bob --run ./no-such-bob", "Cannot run './no-such-bob'"),
        ("--party bob --frames 1e9", "20,000,000 frames"),
    ],
)
def test_bad_flags_are_refused(flags, told):
    error = CliRunner().invoke(app, f"check --code forney {flags}").exception
    assert isinstance(error, InputError)
    assert told in str(error)
