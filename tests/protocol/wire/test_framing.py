"""Whatever bytes come, the parser gives messages or raises the protocol's own error."""

from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache
from typing import get_args, get_origin, get_type_hints

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire.framing import MAX_HELLO, MAX_MESSAGE, Parser, decode, encode
from ebitflow.protocol.wire.messages import VERSION, Hello, Message, Ping, Welcome
from ebitflow.run.assembly import chain_of, hardware_of
from ebitflow.settings.flags import Settings

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)

PLAIN = {
    int: st.integers(-(2**62) + 1, 2**62 - 1),
    float: st.floats(0, 1e300),
    bool: st.booleans(),
    str: st.text(max_size=9),
    bytes: st.binary(max_size=9),
    type(None): st.none(),
}
ANYTHING = st.recursive(
    st.one_of(*PLAIN.values(), st.floats(), st.just(2**64 - 1), st.just(msgpack.ExtType(1, b""))),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(PLAIN[str], inner, max_size=3),
    max_leaves=5,
)


def values_of(kind):
    if is_dataclass(kind):
        parts = {name: values_of(hint) for name, hint in get_type_hints(kind).items()}
        return st.builds(kind, **parts | dict.fromkeys({"version"} & {*parts}, st.just(VERSION)))
    if get_origin(kind) is tuple:
        return st.lists(values_of(get_args(kind)[0]), max_size=2).map(tuple)
    return PLAIN[kind] if kind in PLAIN else st.one_of(*map(values_of, get_args(kind)))


MESSAGES = values_of(Message)


def framed(body):
    return len(body).to_bytes(4, "big") + body


def take(data):
    """As a party would."""
    for message in Parser().feed(data):
        if isinstance(message, Welcome):
            message.terms.check()


@cache
def welcome():
    chosen = Settings(code="wkb-quaternary")
    return encode(Welcome(VERSION, "run", chain_of(chosen, hardware_of(chosen))[0]))


def places(value):
    """Each container within `value`, with each of its keys."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@seeded
@given(st.lists(MESSAGES, max_size=4), st.integers(1, 40), st.integers(1, 9))
@pytest.mark.slow
def test_messages_survive_any_split_and_a_truncated_one_waits(messages, size, short):
    data, parser = b"".join(map(encode, messages)) + encode(Ping())[:-short], Parser()
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    assert [message for piece in pieces for message in parser.feed(piece)] == messages
    assert list(parser.feed(encode(Ping())[-short:])) == [Ping()]


def test_a_body_that_stops_short_or_runs_on_is_refused():
    body = welcome()[4:]
    for wrong in (*(body[:size] for size in range(len(body))), body + b"\0"):
        with pytest.raises(ProtocolError):
            decode(wrong)


@seeded
@given(MESSAGES.map(encode) | st.builds(welcome), ANYTHING, st.data())
def test_a_field_of_any_type_is_refused_or_read_faithfully(encoded, value, data):
    fields = msgpack.unpackb(encoded[4:])
    container, key = data.draw(st.sampled_from(list(places(fields))))
    old, container[key] = container[key], value
    with suppress(ProtocolError):
        take(framed(msgpack.packb(fields)))
        assert type(value) is type(old) or (type(old), type(value)) == (float, int) or key == "pool"


@seeded
@given(st.binary(max_size=30), st.integers(4, 600), st.integers(0, 8))
def test_noise_alone_or_inside_a_message_raises_only_our_error(noise, at, lost):
    for data in (noise, framed(noise), framed(welcome()[4:at] + noise + welcome()[at + lost :])):
        with suppress(ProtocolError):
            take(data)


@pytest.mark.parametrize("limit", [MAX_HELLO, MAX_MESSAGE])
def test_an_oversized_message_is_refused_by_its_first_four_bytes(limit):
    assert not list(Parser(limit).feed(limit.to_bytes(4, "big")))
    with pytest.raises(ProtocolError, match=f"past the limit of {limit}"):
        list(Parser(limit).feed((limit + 1).to_bytes(4, "big")))


@pytest.mark.parametrize(
    "extra",
    [
        pytest.param(b"\x91" * 600 + b"\0", id="deep arrays"),
        pytest.param(b"\x91" * 1_000_000 + b"\0", id="very deep arrays"),
        pytest.param(b"\x81\xa1a" * 100_000 + b"\0", id="very deep maps"),
        pytest.param(msgpack.packb([[[]] * 64] * 64), id="many arrays"),
        pytest.param(msgpack.packb([0] * 65), id="a long array"),
        pytest.param(b"\xdd\xff\xff\xff\xff", id="an array that claims four billion items"),
        pytest.param(b"\xdf\xff\xff\xff\xff", id="a map that claims as many"),
        pytest.param(b"\xc6\xff\xff\xff\xff", id="bytes that claim as many"),
        pytest.param(msgpack.packb("x" * 70_000), id="a long text"),
        pytest.param(b"\xa2\xff\xfe", id="not UTF-8"),
        pytest.param(b"\x81\x90\0", id="an array as a key"),
        pytest.param(b"\xd6\xff\0\0\0\0", id="a timestamp"),
    ],
)
def test_limits_hold_even_in_a_field_that_is_ignored(extra):
    ping = b"\x82\xa4type\xa4ping\xa1x"
    assert decode(ping + b"\x91\0") == Ping()
    with pytest.raises(ProtocolError):
        decode(ping + extra)


@pytest.mark.parametrize("version", [0, 2, True, 1.0, "1", None])
def test_another_version_is_named_before_anything_else_is_read(version):
    assert decode(encode(Hello(VERSION, "bob", "x"))[4:]).version == VERSION
    with pytest.raises(ProtocolError, match="version"):
        decode(msgpack.packb({"type": "hello", "version": version, "role": "bob", "instance": ""}))


@pytest.mark.parametrize(
    "changes",
    [{"n": 10**9, "width": 10**9}, {"head": 10**9}, {"logicals": []}, {"name": "\x1b[2J"},
     {"name": "x" * 60_000}],
    ids=lambda changes: str(changes)[:20],
)  # fmt: skip
def test_a_code_in_a_handshake_meets_the_limits_on_typed_ones(changes):
    fields = msgpack.unpackb(welcome()[4:])
    take(framed(msgpack.packb(fields)))
    fields["terms"]["layout"] |= changes
    with pytest.raises(ProtocolError):
        take(framed(msgpack.packb(fields)))


@pytest.mark.parametrize("frames", [200, 5000])
def test_so_do_its_generators(frames):
    fields = msgpack.unpackb(welcome()[4:])
    row = fields["terms"]["layout"]["stabilizer"][0]
    row["paulis"] = "|".join([row["paulis"].split("|")[0]] * frames)
    with pytest.raises(ProtocolError):
        take(framed(msgpack.packb(fields)))
