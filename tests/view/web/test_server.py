"""The HTTP side of real processes, with no browser."""

import json
import resource
import socket
from contextlib import ExitStack

import pytest
from prometheus_client.parser import text_string_to_metric_families

from ebitflow.channel.classical.address import Address
from ebitflow.protocol.errors import InputError, RunError
from ebitflow.service.web_demo import WebDemo, for_an_audience
from ebitflow.settings.flags import Settings
from ebitflow.view.web.page import MAX_VIEWERS
from tests.view.web.served import demo, serving

pytestmark = pytest.mark.processes


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    """Its folder has files named as a code and as a spec might be."""
    folder = tmp_path_factory.mktemp("show")
    for name in ("mine.txt", "mine", "XXX|XZY, ZZZ|ZYX"):
        (folder / name).write_text("XZZXI, IXZZX, XIXZZ, ZXIXZ")
    with demo("--qubits", 100, "--backend", "asyncio", cwd=folder) as show:
        show.snapshot()
        yield show


def test_only_the_presenter_on_the_page_itself_may_steer(show):
    right, order = {"Authorization": show.authorization}, '{"action": "pause"}'
    for headers in (
        {},
        {"Authorization": "Bearer wrong"},
        {"Authorization": "Bearer é"},
        right | {"Origin": "http://example.org"},
        right | {"Origin": "null"},
        right | {"Host": "example.org", "Origin": "http://example.org"},
    ):
        assert show.request("/steer", order, **headers)[0] == 403
    assert show.request("/scene", Host="example.org")[0] == 403
    assert show.request("/steer", **right)[0] == 405
    assert show.request("/steer", '{"action": "hello"}', **right)[0] == 200
    assert not show.snapshot()["summary"]["steered"]
    assert show.authorization.split()[1] not in show.request("/scene")[1] + show.request("/")[1]


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        ("", "JSON object"),
        ("[" * 10_000, "JSON object"),
        (" " * 20_000, "limit"),
        ({"action": "noise", "value": 0.1}, "strings"),
        ({"action": "look"}, "no action 'look'"),
        ({"action": "noise", "value": "200%"}, "from 0 to 1"),
        ({"action": "noise", "value": "mine.txt"}, "cannot come from a file"),
        ({"action": "rate", "value": "nan"}, "pairs a second"),
        ({"action": "delay", "value": "1h"}, "2 s at most"),
        ({"action": "restart", "window": "-1"}, "from 0 to 200"),
        ({"action": "restart", "code": "forny"}, "Did you mean forney"),
        ({"action": "restart", "code": "XX|X"}, "Row 1"),
        ({"action": "restart", "code": "wkb-block"}, "leaves none"),
        ({"action": "restart", "code": "mine.txt"}, "cannot come from a file"),
        ({"action": "restart", "code": "mine"}, "not a built-in code or a spec"),
    ],
    ids=lambda value: str(value)[:40].strip(),
)
def test_a_bad_order_is_explained_and_changes_nothing(show, order, reason):
    before = show.snapshot()
    body = order if isinstance(order, str) else json.dumps(order)
    status, answer = show.request("/steer", body, Authorization=show.authorization)
    assert status == 400
    assert reason in json.loads(answer)["error"]
    after = show.snapshot()
    assert (after["run"], after["phase"]) == (before["run"], "streaming")
    assert after["settings"] == before["settings"]


def test_a_spec_is_not_read_as_a_file_and_a_failed_restart_is_undone(show):
    first = show.snapshot()["run"]
    assert not show.steer("restart", code="XXX|XZY, ZZZ|ZYX", window="5")
    second = show.snapshot(
        lambda snapshot: snapshot["run"] != first and snapshot["phase"] == "streaming"
    )
    assert second["code"]["n"] == 3

    assert not show.steer("restart", code="third-d5", window="150")  # too long for 100 qubits
    third = show.snapshot(lambda s: s["run"] != second["run"] and s["phase"] == "streaming")
    assert (third["summary"]["code"], third["summary"]["window"]) == ("XXX|XZY, ZZZ|ZYX", 5)
    _, offer = show.request("/steer", '{"action": "hello"}', Authorization=show.authorization)
    assert "With --qubits 100" in json.loads(offer)["notice"]


def test_the_presenter_is_told_of_pairs_that_were_turned(show):
    order = json.dumps({"action": "noise", "value": "bell:0.02,0,0.98,0"})
    _, answer = show.request("/steer", order, Authorization=show.authorization)
    assert "A free Y" in json.loads(answer)["notice"]
    assert show.snapshot(lambda snapshot: snapshot["settings"]["noise"] == 0.02)


def metrics(role):
    families = text_string_to_metric_families(role.request("/metrics")[1])
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


@pytest.mark.parametrize("backend", ["trio", "asyncio"])
def test_roles_started_by_hand_serve_health_metrics_and_the_page(backend):
    with ExitStack() as stack:

        def start(*arguments):
            flags = "--http", 0, "--backend", backend, "--wait", 0
            return stack.enter_context(serving(*arguments, *flags))

        source = start("source", "--listen", 0, "--frames", 0, "--noise", "9%", "--json")
        at = source.event("listening")["address"]
        bob = start("bob", "--listen", 0, "--source", at)
        health = json.loads(source.request("/healthz")[1])
        assert (health["status"], health["peers"]["alice"]) == ("waiting", False)
        alice = start("alice", "--source", at, "--bob", bob.event("listening")["address"])

        # A viewer that asks and asks, and never reads, holds up neither the stream nor the exit.
        idler = stack.enter_context(socket.create_connection(Address.parse(source.address)))
        idler.sendall(b"GET /stream.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)

        source.snapshot(lambda snapshot: snapshot["summary"]["bad_pairs"])
        summary = source.step(1)["summary"]
        for role in (source, alice, bob):
            assert json.loads(role.request("/healthz")[1])["status"] == "ok"
        told = metrics(source)
        for name in ("frames", "noisy_pairs", "released_pairs", "bad_pairs"):
            assert told[f"ebitflow_{name}_total",] == summary[name] > 0
        assert metrics(alice)["ebitflow_frames_total",] == summary["frames"]
        assert metrics(alice)["ebitflow_peer_connected", "bob"] == 1
        assert metrics(bob)["ebitflow_waiting_frames", "window"] == summary["window"]

        assert [role.request("/")[0] for role in (source, alice, bob)] == [200, 404, 404]
        assert "started by hand" in source.steer("restart", code="forney")
        assert source.finish()["steered"]
        for party in (alice, bob):
            party.finish(stop=False)


def test_beyond_loopback_takes_consent():
    with pytest.raises(InputError, match="Add --insecure"):
        WebDemo(Settings(http=Address("0.0.0.0", 0))).run(print)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setattr("ebitflow.settings.extras.find_spec", lambda name: None)
    with pytest.raises(RunError, match=r"pip install '\.\[web\]'"):
        WebDemo(Settings()).run(print)


def test_flags_that_are_given_outrank_the_slow_defaults():
    def chosen(delay_given=False, **given):
        settings = for_an_audience(Settings(**given), delay_given)
        return settings.frames, settings.rate, settings.delay

    assert chosen() == (0, 12, 0.5)
    assert chosen(delay_given=True) == (0, 12, 0)
    assert chosen(rate=0) == (0, 0, 0)
    assert chosen(frames=100) == (100, None, 0)


def test_a_full_house_is_served_from_a_shell_that_allows_256_open_files():
    """As a Mac's does."""
    _, hard = usual = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, usual)
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, hard))
        show = stack.enter_context(demo())
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(4 * MAX_VIEWERS, hard), hard))
        show.snapshot()
        place = Address.parse(show.address)
        viewers = []
        for _ in range(MAX_VIEWERS):  # each stays, so none makes room for a later one
            viewers.append(viewer := stack.enter_context(socket.create_connection(place, 60)))
            viewer.sendall(b"GET /scene HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert {viewer.recv(12) for viewer in viewers} == {b"HTTP/1.1 200"}
        show.finish()  # a viewer that had to wait for a descriptor leaves a traceback here
