"""On ARM Linux there is no stim."""

import os
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from typer.testing import CliRunner

from ebitflow import RunError
from ebitflow.cli import app
from tests.processes import importing_from


@pytest.mark.parametrize(
    ("system", "machine", "brought"),
    [
        ("linux", "aarch64", False),
        ("linux", "x86_64", True),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
    ],
)
def test_a_plain_install_brings_stim_except_on_arm_linux(system, machine, brought):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (stim,) = (r for r in map(Requirement, project["dependencies"]) if r.name == "stim")
    assert stim.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == brought


@pytest.mark.parametrize(
    "command", ["circuit --frames 9", "decode --frames 9", "simulate --code round.stim"]
)
def test_what_needs_stim_says_so(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "round.stim").write_text("CX 0 1\nM 1\n")
    monkeypatch.setitem(sys.modules, "stim", None)
    with pytest.raises(RunError, match=r"needs stim.*pip install stim"):
        CliRunner().invoke(app, command, catch_exceptions=False)


@pytest.mark.parametrize(
    "command",
    [
        "demo --frames 500",
        "simulate --frames 500 --gate-noise 1e-3 --code 'dejmps then forney'",
        "plan --noise 1% --target 1e-3",
    ],
)
@pytest.mark.processes
def test_the_stream_and_the_planner_never_import_it(command, tmp_path):
    (tmp_path / "stim.py").write_text("raise SystemExit('stim was imported')")
    words = [sys.executable, "-m", "ebitflow", *shlex.split(command)]
    subprocess.run(words, env=os.environ | importing_from(tmp_path), check=True, timeout=300)
