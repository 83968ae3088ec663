"""The two-machine recipe and the files in deploy/, run as written, in Linux namespaces."""

import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml

from ebitflow import simulate
from tests.machines import BIN, Machine, two_machines
from tests.processes import Cast, read_ledger, until

pytestmark = pytest.mark.processes

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
UNIT = DEPLOY / "systemd" / "ebitflow@.service"
ROLES = ("source", "bob", "alice")


@pytest.fixture
def cast():
    with Cast() as cast:
        yield cast


def test_the_two_machine_recipe_outlasts_a_partition(cast, tmp_path):
    section = (ROOT / "docs/network.md").read_text().split("## Two machines")[1].split("\n## ")[0]
    names, *recipes = re.findall(r"```console\n(.*?)```", section, re.DOTALL)
    first, second = two_machines(cast, tmp_path)
    for home in ("lab-pc", "office-pc"):
        (tmp_path / home).mkdir()
    prelude = 'scp() { to=${*: -1}; cp -p "${@:1:$#-1}" "../${to%:}"; }\n' + names
    lab = first.start("bash", "-euc", prelude + recipes[0], folder=tmp_path / "lab-pc")
    lab.says("listening")
    office = second.start("bash", "-euc", prelude + recipes[1], folder=tmp_path / "office-pc")
    ledger = tmp_path / "lab-pc" / "bob.jsonl"
    until(lambda: ledger.exists() and ledger.stat().st_size > 10_000, lab, office)

    first.run("ip link set cable down")
    office.says("silence for 5 s", 2)
    lab.says("silence for 5 s", 2)
    assert len(read_ledger(ledger)[1]) < 5000
    first.run("ip link set cable up")

    assert office.ends().errors.count("reconnected") >= 2
    assert lab.ends().errors.count("tls=True") == 2
    assert simulate(frames=5000, seed=1)["digest"] in lab.popen.stdout.read()
    assert [line["frame"] for line in read_ledger(ledger)[1]] == [*range(5000)]


def stream_and_stop(roles, meanwhile=lambda: None):
    roles["source"].says("streaming")
    meanwhile()
    roles["source"].signal(signal.SIGTERM)
    for role in roles.values():
        role.ends()
    assert "tls=True" in roles["bob"].errors
    assert "Digest" in roles["source"].popen.stdout.read()


def test_the_commands_of_the_compose_file(cast, tmp_path):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    image = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")
    entry = yaml.safe_load(re.search(r"^ENTRYPOINT (.*)", image, re.MULTILINE)[1])
    machine = Machine(cast)
    machine.name_hosts(tmp_path / "hosts", f"127.0.0.1 {' '.join(services)}")
    machine.run("mount -t tmpfs none /srv; " + re.search(r"install -d .*", image)[0])
    make_keys = [word.replace("$$", "$") for word in services["keys"]["entrypoint"]]
    assert "Made keys" in machine.start(*make_keys).ends().popen.stdout.read()
    assert not machine.start(*make_keys).ends().popen.stdout.read()
    roles = {}
    for name in ROLES:
        service = services[name]
        folder = service["volumes"][0].split(":")[1]
        assert folder == service["environment"]["EBITFLOW_TLS"]
        files = machine.run(f"ls {folder}").popen.stdout.read().split()
        assert {*files} == {"ca.crt", f"{name}.crt", f"{name}.key"}
        roles[name] = machine.start(*entry, *service["command"], **service["environment"])

    def check_health():
        for service in map(services.get, ROLES):
            machine.start(*service["healthcheck"]["test"][1:], **service["environment"]).ends()

    stream_and_stop(roles, check_health)


def test_the_commands_of_the_unit(cast, tmp_path):
    machine, settings = Machine(cast), tmp_path / "etc"
    shutil.copytree(UNIT.parent, settings)
    machine.start("ebitflow", "keys", settings / "keys").ends()
    roles = {}
    for name in ROLES:
        (credentials := tmp_path / name).mkdir()
        text = UNIT.read_text().replace("%i", name).replace("%d", str(credentials))
        text = text.replace("/etc/ebitflow", str(settings)).replace("/opt/ebitflow/bin", str(BIN))
        unit = re.findall(r"^(\w+)=(.*)", text, re.MULTILINE)
        for key, value in unit:
            if key == "LoadCredential":
                shutil.copy(value.split(":")[1], credentials / value.split(":")[0])
        lines = dict(unit)["Environment"] + "\n" + Path(dict(unit)["EnvironmentFile"]).read_text()
        variables = dict(re.findall(r"(EBITFLOW_\w+)=(\S+)", lines))
        roles[name] = machine.start(*shlex.split(dict(unit)["ExecStart"]), **variables)
    stream_and_stop(roles)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "ebitflow@bob.service"
    unit.write_text(UNIT.read_text().replace("/opt/ebitflow/bin", str(BIN)))
    verdict = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stderr
    assert "ebitflow@" not in verdict.stderr


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_gives_each_role_its_own_user(tmp_path):
    units = [tmp_path / f"ebitflow@{role}.service" for role in ROLES]
    for unit in units:
        unit.write_text(UNIT.read_text().replace("/opt/ebitflow/bin", str(BIN)))
    verbose = os.environ | {
        "SYSTEMD_LOG_LEVEL": "debug"
    }  # it then prints the units as it read them
    read = subprocess.run(
        ["systemd-analyze", "verify", *units], env=verbose, capture_output=True, text=True
    )
    users = re.findall(r"^\s*User: (\S+)", read.stdout, re.MULTILINE)
    assert {*users} == {f"ebitflow-{role}" for role in ROLES}
