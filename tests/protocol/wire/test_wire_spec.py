"""docs/wire.md is held to the code: its tables, its limits and its vectors."""

import re
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import get_args, get_origin, get_type_hints

import msgpack
import pytest

from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.bob.role import Bob
from ebitflow.bob.scheduling import Decoding
from ebitflow.protocol.wire import framing as wire
from ebitflow.protocol.wire import messages, role, terms
from ebitflow.protocol.wire.messages import Message
from ebitflow.protocol.wire.validation import LEGAL

DOCS = Path(__file__).parents[3] / "docs"
PAGE = "".join((DOCS / name).read_text("utf-8") for name in ("wire.md", "wire-requests.md"))
WORDS = {"true": True, "false": False, "nil": None}
RUN, OTHERS = "### A whole run, as Bob sees it", "### The other messages"


def section(heading):
    return re.split(r"\n##+ ", PAGE.split(f"\n{heading}\n")[1])[0]


def table(heading):
    """Its rows, without the header."""
    rows = [line for line in section(heading).splitlines() if line.startswith("|")][2:]
    return [[cell.strip() for cell in row.strip("|").split("|")] for row in rows]


def vectors(heading):
    """Each vector's note, its map and its bytes."""
    for text in section(heading).split("```text\n")[1].split("```")[0].split("\n\n"):
        note, value, data = re.fullmatch(r"# (.*?)\n(\{.*\})\n([0-9a-f\s]+)", text, re.S).groups()
        yield note, eval(value, dict(WORDS)), bytes.fromhex(data)


def records(hint):
    """The dataclasses that an annotation can hold, at any depth."""
    inner = get_type_hints(hint).values() if is_dataclass(hint) else get_args(hint)
    return ({hint} if is_dataclass(hint) else set()).union(*map(records, inner))


def type_name(hint):
    if get_origin(hint) is tuple:
        return f"array of {type_name(get_args(hint)[0])}"
    if get_origin(hint) is UnionType:
        [hint] = set(get_args(hint)) - {NoneType}
    return "bin" if hint is bytes else hint.__name__.lower()


VECTORS = [*vectors(RUN), *vectors(OTHERS), *vectors("## Vectors")]
RECORDS = sorted(records(Message), key=type_name)


def test_there_is_a_section_for_each_message_and_map_and_no_other():
    assert sorted(re.findall(r"^### `(\w+)`$", PAGE, re.M)) == list(map(type_name, RECORDS))


@pytest.mark.parametrize("kind", RECORDS, ids=type_name)
def test_each_field_is_given_with_its_type_and_default(kind):
    rows, hints = table(f"### `{type_name(kind)}`"), get_type_hints(kind)
    assert [row[:2] for row in rows] == [
        [f"`{field.name}`", type_name(hints[field.name])] for field in fields(kind)
    ]
    for (_, _, default, meaning), field in zip(rows, fields(kind), strict=True):
        given = eval(default.strip("`"), dict(WORDS)) if default else MISSING
        assert (hints[field.name]() if given == {} else given) == field.default
        assert meaning


def test_the_table_of_legal_messages_is_the_one_in_the_code():
    assert {
        (sender, receiver): [re.findall(r"`(\w+)`", cell) for cell in cells]
        for sender, receiver, *cells in table("## Who may send what")
    } == {ends: [list(map(type_name, kinds)) for kinds in both] for ends, both in LEGAL.items()}


def test_the_fates_are_those_in_the_code():
    given = [row[:2] for row in table("## Two-way runs")]
    assert given == [[str(fate.value), fate.name.lower()] for fate in terms.Fate]


@pytest.mark.parametrize(
    "phrase",
    [
        f"# The wire protocol, version {messages.VERSION}",
        f"at most {wire.MAX_MESSAGE:,} bytes long, and a `hello` at most {wire.MAX_HELLO:,}.",
        f"at most {wire.MAX_CONTAINERS} maps and arrays, of at most {wire.MAX_ITEMS} entries",
        f"A string is at most {wire.MAX_TEXT:,} bytes",
        f"silent for {role.SILENCE:g} seconds",
        f"with a `retry` of {role.SUCCESSION:g},",
        f"most frames in a batch: up to {terms.MAX_BATCH:,}.",
        f"commits one: 0 to 2^{terms.MAX_WINDOW.bit_length() - 1}.",
        f"pool: up to 2^{terms.MAX_POOL.bit_length() - 1}.",
        f"latest frames, {messages.MAX_GLIMPSE} at most",
        "for `{}`, `{}`, `{}` and `{}`".format(*(r.text() for r in terms.REFILL_CODE.stabilizer)),
    ],
)
def test_the_limits_are_those_in_the_code(phrase):
    assert phrase in " ".join(PAGE.split())


def test_every_message_has_a_vector():
    assert {value["type"] for _, value, _ in VECTORS} == set(map(type_name, get_args(Message)))


@pytest.mark.parametrize(("note", "value", "data"), VECTORS, ids=[v[1]["type"] for v in VECTORS])
def test_a_vector_holds_both_ways(note, value, data):
    assert int.from_bytes(data[:4], "big") == len(data) - 4
    assert msgpack.unpackb(data[4:]) == value
    [message] = wire.Parser().feed(data)
    assert type_name(type(message)) == value["type"]
    assert wire.encode(message) == data
    assert wire.decode(msgpack.packb({"unknown": [{}], **dict(reversed(value.items()))})) == message


def test_the_worked_example_follows_the_rules_on_the_page():
    hers, his, syndromes, corrections = (row[1:] for row in table(RUN))
    bits = [value["bits"] for _, value, _ in vectors(RUN) if value["type"] == "outcomes"]
    for row, packed in zip((his, hers), bits, strict=True):
        assert "".join(row) == "".join(str(packed[k // 8] >> k % 8 & 1) for k in range(12))
    for t in range(1, 6):
        for i, generator in enumerate(("XXXXZY", "ZZZZYX")):
            pairs = zip(generator, corrections[t - 1] + corrections[t], strict=True)
            clashes = sum(error not in ("I", letter) for letter, error in pairs)
            assert int(syndromes[t][i]) == clashes % 2 == int(hers[t][i]) ^ int(his[t][i]) ^ 1
    assert "1" in "".join(syndromes)


def test_the_real_bob_plays_his_part_in_the_run():
    bob = Bob("b1", 0, Decoding(ViterbiDecoder, "", window=8))
    bob.start(0.0)
    for note, _, data in list(vectors(RUN))[1:]:
        sender, receiver = note.lower().replace("the ", "").split(" to ")
        if sender == "bob":
            peer, message = bob.outbox.pop(0)
            assert (peer, wire.encode(message)) == (receiver, data)
        else:
            bob.receive(sender, wire.decode(data[4:]), 0.0)
            while bob.deadline <= 0:
                bob.tick(0.0)
    assert bob.done
    assert not bob.outbox
