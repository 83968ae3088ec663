import shutil
import socket
import ssl
from datetime import UTC, datetime, timedelta

import anyio
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from ebitflow import InputError, RunError
from ebitflow.channel.classical.address import Address
from ebitflow.channel.classical.certificates import make_keys
from ebitflow.channel.classical.tls import Tls
from ebitflow.testing.party.proxy import Proxy
from tests.endpoints import digest, open_stage


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys")
    return tmp_path / "keys"


def spoilt(keys, role, fault):
    """A copy of `keys` with something wrong in the files of `role`."""
    folder = shutil.copytree(keys, keys.with_name(f"{role} {fault}"))
    donor = keys / ("bob" if role != "bob" else "alice")
    if fault in ("foreign", "all foreign"):
        make_keys(other := folder / "other")
        if fault == "all foreign":
            return other
        donor = other / role
    if fault in ("foreign", "role"):
        for suffix in (".crt", ".key"):
            shutil.copy(donor.with_suffix(suffix), folder / f"{role}{suffix}")
        return folder
    old = x509.load_pem_x509_certificate((keys / f"{role}.crt").read_bytes())
    start = datetime.now(UTC) + timedelta(days=-9 if fault == "expired" else 9)
    dates = start, start + timedelta(days=1)
    new = x509.CertificateBuilder(
        old.issuer, old.subject, old.public_key(), 1, *dates, list(old.extensions)
    )
    signer = serialization.load_pem_private_key((keys / "ca.key").read_bytes(), None)
    pem = new.sign(signer, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
    (folder / f"{role}.crt").write_bytes(pem)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["trio", "asyncio"])
def test_a_run_survives_cuts_in_and_after_the_handshake(keys, backend):
    async def run():
        async with open_stage() as stage:
            with Proxy(stage.bob_at, seed=3, cut_every=2500, split=200) as proxy:
                source = stage.source(tls=keys, frames=400_000, batch=65536)
                stage.bob(tls=keys), stage.alice(tls=keys, bob=proxy.address)
                while proxy.cuts < 6:
                    await source.service.changed()
                proxy.cut_every = proxy.split = 0
                assert (await source.summary())["digest"] == digest(frames=400_000, batch=65536)

    anyio.run(run, backend=backend)


async def test_each_wrong_caller_is_refused_and_both_ends_say_why(keys):
    async with open_stage() as stage:
        source, bob = stage.source(tls=keys), stage.bob(tls=keys)
        for fault, told, logged in [
            ("foreign", "our certificate is from another authority", "other end's"),
            ("all foreign", "other end's certificate is from another", "our certificate is"),
            ("role", "the certificate is for the role 'bob', not 'alice'", "for the role 'bob'"),
            ("expired", "our certificate has expired", "certificate has expired"),
            ("early", "are both clocks right?", "not yet valid"),
            ("absent", "only with a certificate; add --tls DIR", "does not use TLS"),
        ]:  # fmt: skip
            folder = None if fault == "absent" else spoilt(keys, "alice", fault)
            assert told in await stage.alice(tls=folder).fails(RunError)
            await source.says(logged)
        assert "alice" not in source.role.linked
        stage.alice(tls=keys)
        assert (await source.summary())["digest"] == digest()
        assert "connection lost" not in str(source.log + bob.log)


async def test_a_tls_caller_with_no_certificate_learns_nothing(keys):
    def call(address):
        context = ssl.create_default_context(cafile=keys / "ca.crt")
        context.check_hostname = False
        with context.wrap_socket(socket.create_connection(address, 60)) as secured:
            secured.recv(1)

    async with open_stage() as stage:
        source = stage.source(tls=keys)
        with pytest.raises(ssl.SSLError, match="certificate required"):
            await anyio.to_thread.run_sync(call, Address.parse(stage.source_at))
        await source.says("the other end showed no certificate")


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        ("foreign", "the other end's certificate is from another authority"),
        ("role", "The certificate at the address of the source is for the role 'bob'"),
        ("expired", "certificate has expired"),
        ("absent", "the other end does not use TLS"),
    ],
)
async def test_a_wrong_source_is_not_trusted(keys, fault, told):
    async with open_stage() as stage:
        stage.source(tls=None if fault == "absent" else spoilt(keys, "source", fault))
        assert told in await stage.alice(tls=keys).fails(RunError)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda keys: (keys / "bob.key").unlink(), "Cannot read .*bob.key"),
        (lambda keys: (keys / "ca.crt").write_text("words"), "must be PEM files"),
        (lambda keys: shutil.copy(keys / "alice.key", keys / "bob.key"), "does not belong"),
    ],
)
def test_unusable_files_are_bad_input(keys, spoil, words):
    spoil(keys)
    with pytest.raises(InputError, match=words):
        Tls(str(keys), "bob")
