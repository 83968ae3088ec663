"""Mutual TLS under a private authority. A certificate's common name is the role that it is for."""

import re
import socket
import ssl
from pathlib import Path

from ebitflow.protocol.errors import InputError, quoted

_FAULTS = {
    "CERTIFICATE_EXPIRED": "our certificate has expired",
    "UNKNOWN_CA": "our certificate is from another authority (CA)",
    "DECRYPT_ERROR": "our certificate is from another authority (CA)",
    "BAD_CERTIFICATE": "our certificate was not accepted; are both clocks right?",
    "UNSUPPORTED_CERTIFICATE": "our certificate is not for both servers and clients",
    "NOT_RETURN_A_CERTIFICATE": "the other end showed no certificate",
    "WRONG_VERSION": "the other end does not use TLS",
    "KEY_VALUES_MISMATCH": "the key does not belong to the certificate",
}
"""By a part of the name that OpenSSL gives the error."""


class Tls:
    """The keys of `role`, from a folder that holds `ca.crt`, `ROLE.crt` and `ROLE.key`."""

    def __init__(self, folder: str, role: str) -> None:
        files = [Path(folder).expanduser() / n for n in ("ca.crt", f"{role}.crt", f"{role}.key")]
        remedy = f"Make the keys with `ebitflow keys DIR`, and copy those of {role} here."
        for file in files:
            try:
                file.open("rb").close()
            except OSError as error:
                reason = f"Cannot read {quoted(file, 200)}: {error.strerror}."
                raise InputError(f"{reason} {remedy}") from None
        self._calling = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._answering = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        for context in (self._calling, self._answering):
            # Roles are checked in place of host names, so the keys work at any address.
            context.check_hostname, context.verify_mode = False, ssl.CERT_REQUIRED
            context.minimum_version = ssl.TLSVersion.TLSv1_3
            try:
                context.load_verify_locations(files[0])
                context.load_cert_chain(files[1], files[2], password="")
            except ssl.SSLError as error:
                fault = _fault_of_keys(error) or "they must be PEM files with no passphrase"
                reason = f"The keys of {role} in {quoted(folder, 200)} are unusable: {fault}."
                raise InputError(f"{reason} {remedy}") from None

    def wrap(self, plain: socket.socket, server: bool) -> ssl.SSLSocket:
        """The same connection under TLS, with its handshake still to be done."""
        context = self._answering if server else self._calling
        return context.wrap_socket(plain, server_side=server, do_handshake_on_connect=False)


def identity(secured: ssl.SSLSocket) -> str:
    """The role in the other end's certificate."""
    certificate = secured.getpeercert() or {}
    fields = [field for part in certificate.get("subject", ()) for field in part]
    return next((str(field[1]) for field in fields if field[0] == "commonName"), "")


def explain(error: ssl.SSLError) -> str:
    """What went wrong, in words for the user."""
    if isinstance(error, ssl.SSLEOFError) or not error.reason:
        return "the connection was closed"
    return _fault_of_keys(error) or error.reason.lower().replace("_", " ")


def is_final(error: ssl.SSLError) -> bool:
    """Whether calling again would fail in the same way, as it would not after a cut."""
    return bool(_fault_of_keys(error))


def _fault_of_keys(error: ssl.SSLError) -> str:
    if not isinstance(error, ssl.SSLCertVerificationError):
        return next((fault for sign, fault in _FAULTS.items() if sign in (error.reason or "")), "")
    if re.search("issuer|self.signed|signature", error.verify_message):
        return "the other end's certificate is from another authority (CA)"
    return f"the other end's certificate is not valid ({error.verify_message})"
