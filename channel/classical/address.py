"""HOST:PORT, and listening on one."""

from __future__ import annotations

import errno
import os
import socket
import sys
from ipaddress import ip_address
from typing import Any, NamedTuple

from ebitflow.protocol.errors import InputError, RunError, quoted

LOOPBACK = "127.0.0.1"
NO_INTERFACE = "a link-local address needs this machine's interface after a %, as in [fe80::1%eth0]"
UNKNOWN_INTERFACE = "a % must come between a link-local address and an interface of this machine"
_AUTHENTIC = (
    "distillation needs an authentic channel. "
    "Add --tls DIR (make it with: ebitflow keys DIR), or --insecure."
)


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Address:
        """A port alone is on loopback.

        >>> Address.parse("[::1]:7410"), str(Address.parse("7410"))
        (Address(host='::1', port=7410), '127.0.0.1:7410')
        """
        host, _, port = text.strip().rpartition(":")
        bare = host[1:-1] if host[:1] + host[-1:] == "[]" else host
        try:
            named = bare.encode("idna") and bare.isprintable() and not set(bare) & set(" /[]")
        except UnicodeError:
            named = False
        if (
            not (port.isascii() and port.isdecimal() and len(port) < 6 and int(port) < 1 << 16)
            or (host and not named)
            or ":" in host == bare
        ):
            raise InputError(
                f"{quoted(text)} is not HOST:PORT with a port up to 65535. "
                "Write it as 127.0.0.1:7410, lab-pc:7410 or [::1]:7410."
            )
        return cls(bare or LOOPBACK, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(ip: str) -> bool:
    return ip_address(ip.partition("%")[0]).is_loopback


def lacks_interface(place: tuple[Any, ...]) -> bool:
    """Whether a socket's address is link-local IPv6, and does not say on which link."""
    host, _port, *ipv6 = place
    return bool(ipv6) and ip_address(host).is_link_local and not ipv6[-1]


def listen(address: Address, anywhere: bool, why: str = _AUTHENTIC) -> socket.socket:
    """A non-blocking listener. Unless it may be `anywhere`, only loopback is allowed."""
    try:
        family, _, _, _, place = min(socket.getaddrinfo(*address, type=socket.SOCK_STREAM))
    except OSError as error:
        if error.errno == socket.EAI_AGAIN:
            raise RunError(
                f"Cannot look up the host {quoted(address.host)} just now ({error.strerror}). "
                "Check its spelling, or start again once the network is up."
            ) from None
        if "%" in address.host:
            raise InputError(f"Cannot listen on {address}: {UNKNOWN_INTERFACE}.") from None
        raise InputError(
            f"Cannot find the host {quoted(address.host)} ({error.strerror}). Check its spelling."
        ) from None
    if not (anywhere or is_loopback(str(place[0]))):
        raise InputError(f"{address} can be reached from other machines, and {why}")
    try:
        everywhere = place[0] == "::" and socket.has_dualstack_ipv6()
        listener = socket.create_server(place, family=family, dualstack_ipv6=everywhere)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise RunError(
                f"Port {address.port} on {address.host} is already in use. "
                "Stop the program that has it, or choose another port."
            ) from None
        if error.errno == errno.EADDRNOTAVAIL:  # not bad input, which a supervisor never retries
            raise RunError(
                f"Cannot listen on {address}: this machine does not have that address just now. "
                "Use an address of this machine, or start again once its network is up."
            ) from None
        if lacks_interface(place):
            raise InputError(f"Cannot listen on {address}: {NO_INTERFACE}.") from None
        raise InputError(
            f"Cannot listen on {address}: {socket_fault(error.errno or 0)}. "
            "Use an address of this machine, and a port above 1023."
        ) from None
    listener.setblocking(False)
    return listener


def socket_fault(code: int) -> str:
    """The system's words for a socket's error number."""
    if sys.platform == "win32":
        from ctypes import FormatError

        return FormatError(code).rstrip(".")
    return os.strerror(code)


def bound(listener: socket.socket) -> Address:
    """Where it listens. A link-local address has the number of its interface after a %."""
    host, port, *ipv6 = listener.getsockname()
    return Address(f"{host}%{ipv6[-1]}" if ipv6 and ipv6[-1] else host, port)
