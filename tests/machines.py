"""Linux namespaces that stand for separate machines."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest

BIN = Path(sys.executable).parent
PATH = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


class Machine:
    """A network and a table of mounts of its own, with no way out. It ends with the `cast`."""

    def __init__(self, cast):
        self._cast = cast
        script = "ip link set lo up; echo ready >&2; exec sleep 1000"
        if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
            pytest.skip("making namespaces needs unshare, nsenter and ip")
        holder = cast.start(["unshare", "--net", "--mount", "sh", "-ec", script])
        try:
            holder.says("ready")
        except AssertionError:
            pytest.skip(f"cannot make namespaces here: {holder.errors}")
        self.pid = holder.popen.pid

    def start(self, *command, folder="/", **env):
        enter = ["nsenter", "--target", self.pid, "--net", "--mount", "env", "-C", folder]
        return self._cast.start([*enter, *command], env=PATH | env)

    def run(self, script):
        return self.start("sh", "-ec", script).ends()

    def name_hosts(self, file, hosts):
        file.write_text(f"127.0.0.1 localhost\n{hosts}\n")
        self.run(f"mount --bind {shlex.quote(str(file))} /etc/hosts")


def two_machines(cast, folder):
    """They are joined by a link named `cable`, and both know the first as lab-pc."""
    first, second = machines = Machine(cast), Machine(cast)
    first.run(f"ip link add cable type veth peer name cable netns {second.pid}")
    for number, machine in enumerate(machines, 1):
        machine.run(f"ip address add 10.77.0.{number}/24 dev cable; ip link set cable up")
        machine.name_hosts(folder / "hosts", "10.77.0.1 lab-pc")
    return machines
