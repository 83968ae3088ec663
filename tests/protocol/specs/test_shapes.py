"""Codes in the shapes that papers, tables and other tools give them."""

import json
import re
from contextlib import suppress
from pathlib import Path
from random import Random

import numpy as np
import pytest
import stim

from ebitflow.protocol.algebra.pauli import PauliSequence
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.specs.spec import parse_spec, read_spec
from ebitflow.settings.loading import load_code

PASTED = Path(__file__).parent / "pasted"
EXPECTED = json.loads((PASTED / "expected.json").read_text())
REMEDIES = {
    "mtx.txt": "css:",
    "alist.txt": "css:",
    "symplectic-nobar.txt": "xz:",
    "pdf-inverse-d3.txt": "D^-1",
    "py-frames-6.txt": "XXXXXX|IXXZYZ",
    "endless-rows.txt": "XXX|XZY",
    "punct-wrapped.txt": "one line",
    "paper-appendix-H.txt": "zx:",
    "css-forgot-label.txt": "css:",
    "additive-f4.txt": "f4-additive:",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_gives_what_is_wanted(name):
    want, same_as = EXPECTED[name]["want"], EXPECTED[name]["same_as"]
    if want == "ask":
        with pytest.raises(InputError) as refusal:
            load_code(str(PASTED / name))
        assert REMEDIES[name] in str(refusal.value)
    elif want == "note":
        assert REMEDIES[name] in " ".join(load_code(str(PASTED / name)).notes)
    else:
        assert set(load_code(str(PASTED / name)).stabilizer) == set(load_code(same_as).stabilizer)


def lines(rows, between="", before="", after=""):
    return "\n".join(before + between.join(row) + after for row in rows)


def blanked(rows, mark=""):
    return [[mark if cell in "I0" else cell for cell in row] for row in rows]


def array(rows, columns=None):
    body = " \\\\\n".join(" & ".join(row) for row in rows)
    return f"\\begin{{array}}{{{columns or 'c' * len(rows[0])}}}\n{body}\n\\end{{array}}"


def bits(rows, letters):
    return [[str(int(pauli in letters)) for pauli in row] for row in rows]


def halves(rows):
    return [x + z for x, z in zip(bits(rows, "XY"), bits(rows, "ZY"), strict=True)]


def barred(rows):
    return [[*row[: len(row) // 2], "|", *row[len(row) // 2 :]] for row in halves(rows)]


def numbered(rows, form):
    return "\n".join(form.format(i, row) for i, row in enumerate(rows, 1))


def products(rows, form, first=0):
    return lines([[form.format(p, q) for q, p in enumerate(r, first) if p != "I"] for r in rows])


def heading(rows, name="q{}"):
    return [["", *map(name.format, range(len(rows[0])))]] + [
        [f"g{i}", *row] for i, row in enumerate(rows, 1)
    ]


def markdown(rows):
    return lines([rows[0], ["---"] * len(rows[0]), *rows[1:]], " | ", "| ", " |")


BLOCK_SHAPES = {
    "dots": lambda r: lines(blanked(r, ".")),
    "spaced dots": lambda r: lines(blanked(r, "·"), " "),
    "underscores and signs": lambda r: lines(blanked(r, "_"), before="- "),
    "CSV": lambda r: lines(r, ","),
    "CSV with blanks": lambda r: lines(blanked(r), ","),
    "CSV with a heading": lambda r: lines(heading(r), ","),
    "quoted CSV": lambda r: lines(r, '","', '"', '"'),
    "semicolons": lambda r: lines(blanked(r), ";"),
    "tabs": lambda r: lines(heading(blanked(r), "{}"), "\t"),
    "Markdown": lambda r: lines(blanked(r), " | ", "| ", " |"),
    "Markdown with a heading": lambda r: markdown(heading(r, "{}")),
    "Markdown strings": lambda r: markdown(
        [["Name", "Operator"], *([f"$M_{i}$", f"`{row}`"] for i, row in enumerate(r))]
    ),
    "equals": lambda r: numbered(r, "S_{} = {}"),
    "colons": lambda r: numbered(r, "{}: {}"),
    "list": lambda r: numbered(r, "{}. {}"),
    "names": lambda r: numbered(r, "M{}  {}"),
    "one line": lambda r: numbered(r, "g{} = {},").replace("\n", " "),
    "group": lambda r: f"S = ⟨{', '.join(r)}⟩.",
    "tensors": lambda r: lines(r, " ⊗ "),
    "Python": lambda r: f"import stim\nchecks = {r!r}  # mine\nlogicals = ['XX']",
    "letters": lambda r: repr([list(row) for row in r]),
    "JSON": lambda r: json.dumps({"n": len(r[0]), "name": "mine", "stabilizers": r}, indent=2),
    "stim": lambda r: repr([stim.PauliString(row) for row in r]),
    "numpy strings": lambda r: str(np.array(r)),
    "Julia": lambda r: 'code = S"' + lines(blanked(r, "_"), before="+ ") + '"',
    "MATLAB": lambda r: "[" + "; ".join(map(repr, r)) + "];",
    "sparse": lambda r: products(r, "{}{}*").replace("*\n", "\n")[:-1],
    "subscripts": lambda r: products(r, "{}_{{{}}} ", 1),
    "array": lambda r: f"\\[ S = \\left( {array(blanked(r))} \\right) . \\]",
    "array with names": lambda r: array(heading(r)[1:], "c|" + "c" * len(r[0])),
    "align": lambda r: "\\begin{align}" + numbered(r, "g_{} &= {} \\\\") + "\\end{align}",
    "codetables": lambda r: (
        "[[5,1,3]] at http://a/b\n stabilizer matrix:\n"
        + lines(barred(r), " ", "  [", "]")
        + "\nlast modified: 2006-04-03"
    ),
    "numpy": lambda r: "xz: " + str(np.array(halves(r), int)),
    "numpy floats": lambda r: "xz: " + np.array2string(np.array(halves(r), float), 30),
    "numpy's repr": lambda r: "xz: H = np." + repr(np.array(halves(r), np.uint8)),
    "savetxt": lambda r: "xz:\n" + lines([[f"{int(b):.18e}" for b in x] for x in halves(r)], " "),
    "GAP": lambda r: lines(blanked(barred(r), "."), " "),
    "a line in an array": lambda r: array(halves(r), "|".join(["c" * len(r[0])] * 2)),
    "two arrays": lambda r: (
        "zx: H=\\left[\\left."
        + array(bits(r, "ZY"))
        + "\\right\\vert"
        + array(blanked(bits(r, "XY")))
        + "\\right]."
    ),
}


def random_rows(random, n, count):
    """No column is empty, and no two rows are alike."""
    while True:
        rows = ["".join(random.choices("IIXYZ", k=n)) for _ in range(count)]
        full = all(set(column) != {"I"} for column in zip(*rows, strict=True))
        if full and len(set(rows)) == count and all(row.count("I") < n - 1 for row in rows):
            return rows


@pytest.mark.parametrize("shape", BLOCK_SHAPES)
def test_a_random_block_code_reads_back(shape):
    random = Random(shape)
    for _ in range(40):
        rows = random_rows(random, random.randint(4, 12), random.randint(2, 5))
        text = BLOCK_SHAPES[shape](rows)
        assert parse_spec(text) == list(map(PauliSequence.parse, rows)), text


def polynomial(f, power, between="+"):
    return between.join(["1", "D"][p] if p < 2 else power.format(p) for p in f.powers) or "0"


def half(rows, which, power="D^{{{}}}"):
    return [[polynomial(f, power) for f in getattr(row, which)] for row in rows]


def both(rows, power):
    return [
        [*z, "|", *x] for z, x in zip(half(rows, "z", power), half(rows, "x", power), strict=True)
    ]


FRAMED_SHAPES = {
    "padding": lambda r: "\\\\".join(
        f"u_{{{i}}}(D) &= \\left( \\cdots|{row.text()}|\\cdots \\right),\\nonumber"
        for i, row in enumerate(r)
    ),
    "dots": lambda r: "\n".join(f"...|{row.text().replace('I', '.')}|..." for row in r),
    "strings": lambda r: json.dumps({"generators": [row.text() for row in r]}),
    "arrays of frames": lambda r: (
        "\\cdots\\vert"
        + "\\vert".join(
            array([[(row.text().split("|") + ["I" * row.width] * 3)[t]] for row in r])
            for t in range(3)
        )
        + "\\vert\\cdots"
    ),
    "arrays": lambda r: (
        f"zx: \\left(\\left.{array(half(r, 'z'))}\\right|{array(half(r, 'x'))}\\right)"
    ),
    "cells": lambda r: "zx:\n" + " \\\\\n".join(" & ".join(row) for row in both(r, "D^{{{}}}")),
    "spaces": lambda r: "zx:\n" + lines(both(r, "D**{}"), "  ", "[", "]"),
    "names": lambda r: "\n".join(
        f"zx: u{i} = {', '.join(row).replace(', |,', ' |')}"
        for i, row in enumerate(both(r, "D^{}"))
    ),
}


@pytest.mark.parametrize("shape", FRAMED_SHAPES)
def test_a_random_convolutional_code_reads_back(shape):
    random = Random(shape)
    for _ in range(40):
        n, frames = random.randint(2, 5), random.randint(2, 3)
        letters = [["".join(random.choices("IXYZ", k=n)) for _ in range(frames)] for _ in range(2)]
        rows = [PauliSequence.parse("X" + "|".join(row)[1:-1] + "Z") for row in letters]
        text = FRAMED_SHAPES[shape](rows)
        assert parse_spec(text) == rows, text


@pytest.mark.parametrize(
    ("text", "same_as"),
    [
        ("f4: 1+D, 1 + w D, 1 + w^2 D", "f4: 111|1wW"),
        ("f4: 1+D\t1+ω D\t1+ω̄ D", "f4: 111|1wW"),
        (r"f4: \begin{pmatrix} 1 & \omega^{2} D & \end{pmatrix}", "f4: 10|0W"),
        ("css: (1+D) (1+D^2), D (1+D), (1+D) D^2", "css: 1+D+D^2+D^3, D+D^2, D^2+D^3"),
        ("css: H(D) = [1+D, D, 1]", "css: 1+D, D, 1"),
        ('css: ["1+D", "D", "1"]', "css: 1+D, D, 1"),
        ("css: 1 - D, D - 1, 1.", "css: 1+D, 1+D, 1"),
        ("css: 1,,1\n,1,1", "css: 101; 011"),
        ("css: [1 0 1; 0 1 1]", "css: 101; 011"),
        ("css:\n,0,1,2\n0,1,0,1\n1,0,1,1\n2,1,1,1", "css: 101; 011; 111"),
        ("Hx = [[1,1,1,1]]\nHz = [[1,1,0,0],[0,0,1,1]]", "ZZII, IIZZ, XXXX"),
        ('{"hx": [[1,1,1,1]], "hz": [[1,1,0,0]]}', "ZZII, XXXX"),
        ("f4-additive: w w 1; W 0 1", "XXY, ZIY"),
        ("XXXX...\n...XXXX", "XXXXIII, IIIXXXX"),
        ("XZZXI, IXZZX.", "XZZXI, IXZZX"),
        (r"X^{\otimes 4}, Z \otimes Z \otimes \sigma_z \otimes \mathbb{1}", "XXXX, ZZZI"),
        ("```\nStabilizers:\n* XXXX\n* ZZZZ\n```", "XXXX, ZZZZ"),
        ("| XXX | XZY |\n| ZZZ | ZYX |", "XXX|XZY, ZZZ|ZYX"),
        ("'css: 1+D, D, 1'", "css: 1+D, D, 1"),
    ],
)
def test_another_spelling(text, same_as):
    assert parse_spec(text) == parse_spec(same_as)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("f4: 1+D 1+w D 1+W D", "Put commas"),
        ("css: D (1+D) 1", "Put commas"),
        ("css: 1+D-1, 1, D", r"D\^-1"),
        ("XXXXZY...\nZZZZYX...", "between their frames"),
        ("XXII\nIXXI\n⋮", "between their frames"),
        ("css: [[1 0 1 ... 1]\n [0 1 1 ... 0]]", "every entry"),
        ("[[XXX, XZY], [ZZZ, ZYX]]", r"XXX\|XZY"),
        ("(XXX, XZY)\n(ZZZ, ZYX)", r"XXX\|XZY"),
        (r"XXX & XZY \\ ZZZ & ZYX", r"XXX\|XZY"),
        ("css: [[[1,1,1],[1,0,1]]]", "three deep"),
        ("css: [1+D, D,\n 1, D]", "one line"),
        ("      X X X X\n  X X     X X\nX   X   X   X", "Write those out"),
        ("XXXX\n  XXXX\nZZZZ\n  ZZZZ", "Write those out"),
        (r"X & X & & Z & Z \\ Z & Z & & X & X", "column of this table is empty"),
        ("X,Z,Z\nX,I", "as many"),
        ("g1 = XXXX\ng2 = ZZZZ\nX_L = XXII", "logical operator"),
        (r"g_1 & X & X \\ \bar{X} & X & I", "logical operator"),
        ("a = ['XXXX']\nb = ['ZZZZ']", "several lists"),
        ("x = [[1,1],[0,1]]\nz = [[1,0],[0,1]]", "several lists"),
        ('{"n": 3, "generators": ["XXXXZY"]}', "several frames"),
        ("X0 Z1 X0 Z2", "twice"),
        ("f4: [1 $.1 $.1^2]", "expected"),
        ("css: 1.0.1", "no 0"),
        ("zx: 1 0 1", "two halves"),
        ("iXXX", "phase of i"),
        ("XX&X", "frames"),
    ],
)
def test_what_has_two_readings_is_refused(text, remedy):
    with pytest.raises(InputError, match=remedy):
        parse_spec(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("css: " + (PASTED / "symplectic-nobar.txt").read_text(), "write xz: or zx:"),
        ("poly2trellis(7,[133 171]) puncture [1 1 0\n1 0 1]", "a line for each output"),
        ("XXX, XZY\nZZZ, ZYX", "between frames"),
        ("X1 X2 X3", "1 to 3"),
        ("css: G(D) = [1+D^2, 1+D+D^2, 1]", "generator matrix"),
    ],
)
def test_a_guess_is_mentioned(text, note):
    assert note in " ".join(read_spec(text).notes)


def damaged(random, texts):
    text = list(random.choice(texts))
    for _ in range(random.randint(1, 4)):
        other, at = random.choice(texts), random.randrange(len(text) + 1)
        start = random.randrange(len(other))
        piece = other[start : start + random.choice([0, 1, 1, 2, 12])]
        text[at : at + random.choice([0, 1, 1, 5])] = piece * random.choice([1, 1, 1, 2, 300])
    return "".join(text)


def samples(random):
    rows = random_rows(random, 4, 3)
    framed = [PauliSequence.parse("XXX|XZY"), PauliSequence.parse("ZZZ|ZYX")]
    texts = [path.read_text() for path in sorted(PASTED.glob("*.txt"))]
    texts += [write(rows) for write in BLOCK_SHAPES.values()]
    return texts + [write(framed) for write in FRAMED_SHAPES.values()]


@pytest.mark.slow
def test_damaged_texts_are_read_or_refused():
    texts, read = samples(random := Random(0)), 0
    for _ in range(3000):
        with suppress(InputError):
            read += bool(parse_spec(damaged(random, texts)))
    assert 100 < read < 1500


def test_the_manual_shows_each_form_and_shape_by_an_example_that_reads():
    page = (Path(__file__).parents[3] / "docs/codes.md").read_text(encoding="utf-8")
    section = page.split("## Specs")[1].split("```")[0]
    examples = re.findall(r"^\| (?:\\\||[^|])+ \| `([^`]+)`", section, re.MULTILINE)
    assert len(examples) > 20
    for example in examples:
        assert parse_spec(example.replace("\\|", "|"))
