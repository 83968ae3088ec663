"""Link-local IPv6 addresses, in a network of the test's own that has only loopback."""

import shutil
import subprocess
import sys

import pytest

PRIVATE_NETWORK = ["unshare", "--map-root-user", "--net", "sh", "-ec"]
SET_UP = "ip link set lo up; ip address add fe80::1/64 dev lo nodad"
LISTEN_AND_CALL = """
import anyio
import pytest
from ebitflow import InputError
from ebitflow.channel.classical.address import Address, bound, listen
from ebitflow.channel.classical.sockets import connect

with listen(Address.parse("[fe80::1%lo]:7410"), anywhere=True) as listener:
    for backend in ("asyncio", "trio"):
        for address in (Address("fe80::1%lo", 7410), Address.parse(str(bound(listener)))):
            with anyio.run(connect, address, backend=backend) as connection:
                assert connection.getpeername() == listener.getsockname()
        for host, reason in (("fe80::1", "needs this machine's"), ("fe80::1%none", "a % must")):
            with pytest.raises(OSError, match=reason):
                anyio.run(connect, Address(host, 7410), backend=backend)
            with pytest.raises(InputError, match=reason):
                listen(Address(host, 7411), anywhere=True)
"""


@pytest.mark.processes
def test_one_can_be_called_as_well_as_listened_on_and_needs_its_interface():
    if not (shutil.which("unshare") and shutil.which("ip")):
        pytest.skip("making a network needs unshare and ip")
    if subprocess.run([*PRIVATE_NETWORK, SET_UP], capture_output=True).returncode:
        pytest.skip("cannot make a network with IPv6 here")
    command = [*PRIVATE_NETWORK, f'{SET_UP}; exec "$@"', "sh", sys.executable, "-c"]
    done = subprocess.run([*command, LISTEN_AND_CALL], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
