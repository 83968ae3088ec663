import json
import os
import pty
import signal
from contextlib import suppress
from pathlib import Path

import pytest

import ebitflow
from tests.processes import EBITFLOW, Cast, read_ledger, until

pytestmark = pytest.mark.processes

CONTRACT = {
    *("seed", "frames", "noisy_pairs", "released_pairs", "bad_pairs", "dropped_pairs", "yield"),
    *("infidelity", "infidelity_interval", "pairs_per_second", "latency_ms", "digest"),
}
needs_proc = pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="reads /proc")


@pytest.fixture
def demo():
    with Cast() as cast:
        yield lambda *flags, **options: cast.start([*EBITFLOW, "demo", *flags], **options)


def children(process):
    """By role."""
    pid = process.popen.pid
    pids = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return {Path(f"/proc/{p}/cmdline").read_text().split("\0")[-2]: int(p) for p in pids}


def alive(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@pytest.mark.parametrize("code", ["third-d5", "half-d5-assisted"])
def test_the_digest_is_the_simulators_whatever_the_batch_or_backend(demo, code):
    flags = {"code": code, "noise": 0.04, "frames": 3000, "seed": 11}
    expected = ebitflow.simulate(**flags)
    words = [word for name, value in flags.items() for word in (f"--{name}", value)]
    printed = demo(*words, "--batch", 7, "--backend", "asyncio", "--json").summary()
    assert printed.keys() == expected.keys() >= CONTRACT
    assert printed["latency_ms"].keys() == {"mean", "p50", "p99", "max"}
    for summary in (printed, ebitflow.demo(**flags)):
        assert summary["digest"] == expected["digest"]
        assert summary["bad_pairs"] == expected["bad_pairs"] > 0
        assert summary["buffers"].keys() == expected["buffers"].keys()


def test_plain_lines_a_summary_and_a_ledger(demo, tmp_path):
    run = demo("--frames", 400, "--rate", 2000, "--noise", 0.4, "--out", tmp_path / "bob.jsonl")
    text = run.ends().popen.stdout.read()
    assert "1,200 noisy pairs" in text
    assert "388 ebits" in text
    assert "of 400" in run.errors
    assert "no better than the input" in run.errors
    assert "\x1b" not in text + run.errors
    assert [line["frame"] for line in read_ledger(tmp_path / "bob.jsonl")[1]] == list(range(400))


def test_json_logs_are_one_object_a_line(demo):
    run = demo("--frames", 200, "--noise", 0.4, "--log", "json").ends()
    events = [json.loads(line) for line in run.log]
    assert {"source", "alice", "bob"} <= {event.get("role") for event in events}
    assert events[-1]["level"] == "warning"


def test_a_terminal_gets_the_live_view():
    ours, theirs = pty.openpty()
    flags = ["demo", "--frames", "600", "--rate", "2000"]
    files = [(os.POSIX_SPAWN_DUP2, theirs, number) for number in (1, 2)]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80"}
    pid = os.posix_spawn(EBITFLOW[0], [*EBITFLOW, *flags], environment, file_actions=files)
    os.close(theirs)
    screen = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123
        while data := terminal.read(1 << 16):
            screen += data
    assert os.waitpid(pid, 0)[1] == 0
    assert all(word in screen for word in (b"frames in flight", b"Bob's fix", b"Digest"))


@needs_proc
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 0)])
def test_a_stopped_demo_prints_its_summary_and_leaves_nothing(demo, number, status):
    run = demo("--frames", 0, "--rate", 3000, "--json")
    run.says("ebits out")
    roles = children(run)
    os.killpg(run.popen.pid, number)
    summary = run.summary(status)
    assert roles.keys() == {"source", "alice", "bob"}
    assert summary["released_pairs"] == summary["frames"] - 12 > 0
    assert not any(map(alive, roles.values()))


@needs_proc
@pytest.mark.parametrize("victim", ["source", "alice", "bob", "launcher"])
def test_when_one_process_dies_all_end(demo, victim):
    run = demo("--frames", 0, "--rate", 3000)
    run.says("ebits out")
    roles = children(run)
    os.kill(roles.get(victim, run.popen.pid), signal.SIGKILL)
    if victim != "launcher":
        assert f"{victim} was killed by signal 9" in run.ends(1).errors.lower()
    until(lambda: not any(map(alive, roles.values())))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--code", "forny"], "forney"),
        (["--noise", "lots"], "'lots' is not a probability from 0 to 1"),
        (["--windw", "3"], "--window"),
        (["--decoder", "vitterbi"], "viterbi"),
        (["--qubits", "3"], "--qubits"),
        (["--out", "-"], "Give --out a file"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(demo, flags, words):
    run = demo(*flags).ends(2)
    assert run.errors.count("Error:") == 1
    assert words in run.errors
    assert not run.popen.stdout.read()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="writes to /dev/full")
def test_after_a_failed_write_it_does_not_promise_to_carry_on(demo):
    errors = demo("--code", "forney", "--frames", 100, "--out", "/dev/full").ends(1).errors
    assert "start a new one with --overwrite" in errors
    assert "same command" not in errors


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_simulate_stops_while_a_decoder_is_stuck(tmp_path, number):
    (tmp_path / "stuck.py").write_text(
        "import sys, threading\n"
        "def build(problem):\n"
        "    print('stuck', file=sys.stderr, flush=True)\n"
        "    threading.Event().wait()\n"
    )
    command = [*EBITFLOW, "simulate", "--decoder", f"{tmp_path / 'stuck.py'}:build"]
    with Cast() as cast:
        run = cast.start(command, env={"EBITFLOW_DECODER_TIMEOUT": "1000"})
        run.says("stuck")
        run.signal(number)
        run.ends(130)
    assert "no summary" in run.errors
    assert "Traceback" not in run.errors
