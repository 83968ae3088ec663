"""What the commands say of a code must be true of it, and must read back as it."""

import json
import random
import re

import pytest
from typer.testing import CliRunner

from ebitflow.cli import app
from ebitflow.protocol.errors import InputError
from ebitflow.settings.loading import NotAPath, load_code

FORNEY = "XXX|XZY, ZZZ|ZYX"


def run(*arguments, stdin=None):
    return CliRunner().invoke(app, arguments, stdin, catch_exceptions=False)


def random_code(seed):
    """Block or convolutional, CSS or not, and mostly assisted."""
    draw = random.Random(seed)
    while True:
        n, span = draw.randint(3, 5), 1 + seed % 2
        alphabets = ["IZ", "IX"] if seed % 3 == 0 else ["IXYZ"] * draw.randint(1, n - 1)
        rows = ("|".join("".join(draw.choices(a, k=n)) for _ in range(span)) for a in alphabets)
        given = ", ".join(rows), "lower" if seed % 5 == 0 else "auto"
        try:
            return given, load_code(*given)
        except InputError:
            continue


def unshifted(rows):
    return [row.shifted(-row.delay) for row in rows]


def read(text):
    return load_code(NotAPath(text))


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_whatever_show_prints_reads_back_as_the_same_code(seed):
    (spec, construction), code = random_code(seed)
    command = "code", "show", spec, "--construction", construction
    page, printed = run(*command).stdout, run(*command, "--json").stdout
    blocks = re.findall(r"^(Generators|Stabilizer).*\n((?:  .*\n)+)", page, re.MULTILINE)
    assert len(blocks) == (4 if code.catalysts else 2)
    for key in ("generators", "polynomials", "stabilizer", "stabilizer_polynomials"):
        copied = re.search(rf'(?ms)^  "{key}": (\[.*?^  \]),', printed)
        kind = "Stabilizer" if "stabilizer" in key else "Generators"
        blocks.append((kind, copied[0] if "polynomials" in key else copied[1]))
    for kind, rows in blocks:
        if kind == "Generators":
            assert unshifted(read(rows).generators) == unshifted(code.generators)
        else:
            assert read(rows).stabilizer == code.stabilizer
    for whole in (page, printed):
        assert read(whole).stabilizer == code.stabilizer


@pytest.mark.parametrize("name", ["wkb-block", "wkb-single"])
def test_polynomials_from_the_json_need_their_key_or_a_label(name):
    rows = json.dumps(json.loads(run("code", "show", name, "--json").stdout)["polynomials"])
    with pytest.raises(InputError, match="zx:"):
        read(rows)
    assert read(f"zx: {rows}").generators == load_code(name).generators


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_a_protocol_is_not_read_back_as_its_generators_alone(flags):
    with pytest.raises(InputError, match="given by its circuit"):
        read(run("code", "show", "dejmps", *flags).stdout)


@pytest.mark.parametrize(
    ("code", "selects", "twirls"), [("forney", 0, 0), ("dejmps", 1, 0), ("bbpssw", 1, 1)]
)
def test_show_says_what_a_protocol_does_besides_its_checks(code, selects, twirls):
    page = run("code", "show", code).stdout
    assert ("only if all its checks agree" in page, "twirl" in page) == (selects, twirls)


@pytest.mark.parametrize("command", ["simulate", "circuit", "decode"])
def test_a_run_says_once_what_it_read_unless_the_code_is_built_in(command, tmp_path):
    (file := tmp_path / "forney.txt").write_text(FORNEY)
    for code, lines in ((FORNEY, 1), (str(file), 1), ("Forney", 0)):
        result = run(command, "--code", code, "--frames", "20", stdin="0" * 38)
        said = [line for line in result.stderr.split("\n") if "Read the code" in line]
        assert len(said) == lines
        for line in said:
            assert "3 pairs a frame, yield 1/3, distance 3." in line
            assert "warning" not in line.lower()


def test_a_chain_says_it_of_each_stage_that_is_not_built_in():
    code = "dejmps then rotate ZXY then XXXX, ZZZZ"
    log = run("simulate", "--code", code, "--frames", "200", "--log", "json").stderr
    events = [json.loads(line)["event"] for line in log.splitlines()]
    assert [event for event in events if "Read" in event] == [
        "Read the code 'XXXX, ZZZZ': 4 pairs a frame, yield 1/2, distance 2."
    ]
