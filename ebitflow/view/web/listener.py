"""Where a role serves HTTP, and who may steer it from there."""

import secrets
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from ipaddress import ip_address
from urllib.parse import urlsplit

from ebitflow.channel.classical.address import LOOPBACK, Address, bound, is_loopback, listen
from ebitflow.run.logs import log_event
from ebitflow.settings.extras import require_extra

REQUESTS, _SEND_BUFFER = 8, 1 << 19
"""Hypercorn cannot cancel a write, so a client that never reads could hold up the exit.

Hence a connection gets only as many answers as fit in its buffer.
"""
NO_PAGE = (
    "The live page shows and steers the true errors, which a --device does not reveal. "
    "With a device, --http serves /healthz and /metrics alone."
)
_OPEN_FILES = 4096
"""Enough for a full house of browsers, each with its six connections. macOS starts with 256."""


@dataclass(frozen=True)
class HttpListener:
    """A listener, by descriptor so that the demo can hand it from one source to the next.

    `name` is the host as the user gave it, and `notice` something to tell the presenter.
    """

    descriptor: int
    address: Address
    name: str
    token: str
    notice: str = ""

    def answers_to(self, host: str) -> bool:
        """Whether a request's Host is ours, and not some site's name that points here."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            machine = socket.gethostname().lower()
            ours = ("localhost", self.name.lower(), machine, f"{machine.partition('.')[0]}.local")
            return name in ours or bool(ip_address(name).version)
        except ValueError:
            return False

    def announce(self, style: str) -> None:
        """Even with logs off, since there is no other way to learn the token."""
        near = far = self.address._replace(host=self.name)
        if ip_address(self.address.host.partition("%")[0]).is_unspecified:
            near, far = near._replace(host=LOOPBACK), far._replace(host=socket.gethostname())
        presenter, viewers = f"http://{near}/#token={self.token}", f"http://{far}/"
        if style == "json":
            log_event(
                style, "", ("info", "live page", {"presenter": presenter, "viewers": viewers})
            )
        else:
            print(f"Present at {presenter}\nOthers can watch at {viewers}", file=sys.stderr)

    @property
    def exposed(self) -> bool:
        return not is_loopback(self.address.host)


@contextmanager
def open_http(address: Address, anywhere: bool, remedy: str) -> Iterator[HttpListener]:
    """`remedy` is for an address beyond loopback, unless it may be `anywhere`."""
    require_extra("web", "Serving HTTP")
    _allow_many_files()
    with listen(address, anywhere, f"HTTP is not encrypted. {remedy}") as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield HttpListener(
            listener.fileno(), bound(listener), address.host, secrets.token_urlsafe(16)
        )


def _allow_many_files() -> None:
    """For this process, and those that it starts. Windows has no such limit on sockets."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        if 0 <= soft < wanted:
            with suppress(OSError, ValueError):  # the system's own limit is lower still
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
