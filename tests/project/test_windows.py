"""What Windows does differently, imitated here. `mypy --platform win32` finds what it lacks."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ebitflow import simulate
from tests.processes import importing_from

pytestmark = pytest.mark.processes
ROOT = Path(__file__).parents[2]
HABITS = """
import select, time

def picky(readers, writers, others, seconds=None, real=select.select):
    if not (readers or writers or others):
        raise OSError(10022, "An invalid argument was supplied")
    return real(readers, writers, others, seconds)

select.select = picky
time.monotonic = lambda: 0.0  # too coarse to time anything
"""


def python(*words, **options):
    done = subprocess.run(
        [sys.executable, *words], capture_output=True, text=True, timeout=180, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_demo_needs_neither_a_fine_monotonic_clock_nor_an_empty_select(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(HABITS)
    words = "-m", "ebitflow", "demo", "--frames", "500", "--seed", "1", "--json"
    summary = json.loads(python(*words, env=os.environ | importing_from(tmp_path)))
    assert summary["digest"] == simulate(frames=500, seed=1)["digest"]
    assert summary["latency_ms"]["mean"] > 0


def test_a_checkout_whose_links_are_plain_files_can_be_imported(tmp_path):
    for name in ("ebitflow", "protocol"):
        junk = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True, ignore=junk)
    for link in [path for path in (tmp_path / "ebitflow").iterdir() if path.is_symlink()]:
        target = str(link.readlink())
        link.unlink()
        link.write_text(target)
    where = "import ebitflow.protocol as found; print(found.__file__)"
    assert Path(python("-S", "-c", where, cwd=tmp_path).strip()).parent == tmp_path / "protocol"
