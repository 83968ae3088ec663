"""The three example programs, run as a user runs them.

They choose their bases by the system's randomness, so each claim has room for four standard
errors or more.
"""

import re
import runpy
import shutil
import sys
from importlib import import_module
from math import sqrt
from pathlib import Path

import pytest

from examples.key_maths import Budget
from tests.machines import two_machines
from tests.processes import Cast

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SHORT_KEY = "--pairs", "6000", "--tolerance", "0.01"
RAW, DISTILLED = 0.75, 0.9700
"""Fidelities before and after three rounds of the recurrence of Deutsch et al. (1996)."""


@pytest.fixture
def example(monkeypatch, tmp_path, capsys):
    """Runs one in an empty folder. Returns what it printed, and its complaint or 0."""
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.chdir(tmp_path)

    def run(name, *words):
        monkeypatch.setattr(sys, "argv", [name, *words])
        with pytest.raises(SystemExit) as end:
            runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out, end.value.code

    return run


def estimates(text):
    return [(float(value), float(error)) for value, error in re.findall(r"(\S+) ± (\S+)", text)]


def test_distilled_pairs_teleport_better(example):
    text, complaint = example("teleport.py", "--pairs", "420")
    (raw, raw_error), (distilled, _) = estimates(text)
    assert raw == pytest.approx((2 * RAW + 1) / 3, abs=5 * raw_error)
    assert raw_error == pytest.approx(sqrt(5 / 36 / 420), rel=0.3)
    assert distilled == pytest.approx((2 * DISTILLED + 1) / 3, abs=0.045)
    assert distilled > raw
    assert not complaint


def test_raw_pairs_fail_the_bell_test_and_distilled_ones_pass(example):
    text, complaint = example("chsh.py", "--pairs", "1500")
    (raw, raw_error), (distilled, error) = estimates(text)
    assert raw == pytest.approx(2 * sqrt(2) * (4 * RAW - 1) / 3, abs=5 * raw_error)
    assert raw_error == pytest.approx(4 * sqrt((1 - 2 / 9) / 1500), abs=0.01)
    assert distilled == pytest.approx(2 * sqrt(2) * (4 * DISTILLED - 1) / 3, abs=5 * error)
    assert re.findall(r"the test (\w+)", text) == ["fails", "passes"]
    assert not complaint


def test_both_end_with_the_same_key_and_say_no_more_than_the_account_shows(
    example, tmp_path, monkeypatch
):
    parties, lengths = import_module("parties"), []

    async def counting(party, bits, send_bits=parties.send_bits):
        lengths.append(len(bits))
        await send_bits(party, bits)

    monkeypatch.setattr(parties, "send_bits", counting)
    text, complaint = example("secret_key.py", *SHORT_KEY)
    assert not complaint
    counts = (int(n.replace(",", "")) for n in re.findall(r"^ *-?([\d,]+) ", text, re.MULTILINE))
    measured, unmatched, sample, syndrome, tag, _, key = counts
    sifted = measured - unmatched
    assert key == Budget(sifted, 0.01).key
    seeds = [sifted - sample + length - 1 for length in (tag, key)]
    harmless = [measured, measured, sifted, *seeds, 1]  # bases, the sample's places, and a verdict
    assert sorted(lengths) == sorted([sample, sample, syndrome, tag, *harmless])
    hers, his = (file.read_bytes() for file in tmp_path.glob("*-secret.bin"))
    assert hers == his
    assert len(hers) == key // 8
    assert len(set(hers)) > len(hers) / 2


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (SHORT_KEY, r"the error rate is \d+\.\d\d%, and must be under 1.00%"),
        (("--pairs", "1000"), "500 sifted bits leave no key"),
        (("--tolerance", "2"), "--tolerance must be an error rate"),
    ],
)
def test_both_abort_when_no_key_is_left(example, tmp_path, words, reason):
    complaint = example("secret_key.py", "--code", "none", *words)[1]
    assert sorted(re.findall(rf"(\w+) aborts: {reason}", complaint)) == ["Alice", "Bob"]
    assert not [*tmp_path.iterdir()]


def test_the_tag_catches_one_wrong_bit(example, tmp_path, monkeypatch):
    def spoilt(self, bits, syndrome, error_rate):
        bits[-1] ^= 1
        return bits

    monkeypatch.setattr("key_maths.ParityChecks.corrected", spoilt)
    complaint = example("secret_key.py", *SHORT_KEY, "--code", "none", "--noise", "0")[1]
    assert complaint.count("Bob could not correct all of his bits") == 2
    assert not [*tmp_path.iterdir()]


@pytest.mark.processes
def test_the_manuals_two_laptops_share_a_key_under_tls(tmp_path):
    section = (ROOT / "docs/applications.md").read_text().split("## On two laptops")[1]
    his, hers, *_ = re.findall(r"```console\n(.*?)\n```", section, re.DOTALL)
    lab, office = tmp_path / "lab", tmp_path / "office"
    for home in (lab, office):
        home.mkdir()
        (home / "examples").symlink_to(ROOT / "examples")
    with Cast() as cast:
        first, second = two_machines(cast, tmp_path)
        first.start("ebitflow", "keys", "keys", folder=lab).ends()
        for name in ("ca.crt", "alice.crt", "alice.key"):
            shutil.copy(lab / "keys" / name, office)
        bob = first.start("bash", "-euc", his, folder=lab)
        bob.says("listening")
        alice = second.start("bash", "-euc", " ".join([hers, *SHORT_KEY]), folder=office)
        alice.ends()
        assert "tls=True" in bob.ends().errors
    key = (office / "alice-secret.bin").read_bytes()
    assert key
    assert key == (lab / "bob-secret.bin").read_bytes()
