"""Circuits and error models that could use up a machine are refused, under a cap on both memory
and processor time."""

import json
import re
import subprocess
import sys

import pytest

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux"),
]
READ_EACH = """
import json, resource, sys
from pathlib import Path
import psutil, stim
import ebitflow
from ebitflow.settings.loading import load_code

decoder = ebitflow.sinter_decoders()["ebitflow"]
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + (500 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(psutil.Process().cpu_times()[:2])) + 30,) * 2)
for path in map(Path, sys.argv[1:]):
    try:
        if path.suffix == ".stim":
            load_code(str(path))
        elif path.suffix == ".object":
            decoder.compile_decoder_for_dem(dem=stim.DetectorErrorModel(path.read_text()))
        else:
            decoder.decode_via_files(
                num_shots=1, dem_path=path, dets_b8_in_path=path,
                obs_predictions_b8_out_path=path.with_suffix(".b8"),
            )
    except ValueError as error:
        print(json.dumps({path.name: f"{type(error).__name__}: {error}"}), flush=True)
"""


def nested(opening, inside, depth):
    return f"{opening} {{\n" * depth + inside + "\n}" * depth


EVERY_OBSERVABLE = " ".join(f"L{k}" for k in range(8000))
CASES = {
    "tag.stim": ("CX[abc 0 1", "InputError.*tag wasn't closed"),
    "nested.stim": (nested("REPEAT 1", "H 0", 1500), "InputError.*nested more than 100"),
    "deeper.stim": (nested("REPEAT 1", "H 0", 70_000), "InputError.*nested more than 100"),
    "long.stim": (nested("REPEAT 1000000000", "H 0", 3), "InputError.*over 2,000 steps"),
    "many.stim": (
        nested("REPEAT 1", "REPEAT 2000 {\nH 0\n}\n" * 50_000, 1),
        "InputError.*over 2,000 steps",
    ),
    "far.stim": ("SPP" + " X16777215" * 1000, "InputError.*names qubit 16,777,215"),
    "brackets.stim": ("H" + "[" * 1_000_000, "InputError.*tag wasn't closed"),
    "tag.dem": ("error[abc(0.1) D0", "tag wasn't closed"),
    "nested.dem": (nested("repeat 1", "error(0.1) D0", 70_000), "InputError.*nested more than"),
    "nested.object": (nested("repeat 1", "error(0.1) D0", 1500), "InputError.*nested more than"),
    "long.dem": (nested("repeat 1000000000", "error(0.1) D0", 1), "InputError.*written out"),
    "empty.object": (nested("repeat 1000000000", "", 3), "InputError.*written out"),
    "shift.object": (
        nested("repeat 32", f"shift_detectors {2**59}", 1) + "\nerror(0.1) D0",
        "InputError.*written out",
    ),
    "detector.dem": ("error(0.1) D2000000000", "InputError.*2,000,000,001 detectors"),
    "observable.object": ("error(0.1) D0 L2000000000", "InputError.*2,000,000,001 observables"),
    "wide.object": (
        "error(0.1) " + " ".join(f"D{d}" for d in range(50_000)),
        "InputError.*too wide",
    ),
    "carried.object": (
        f"error(0.1) D0 {EVERY_OBSERVABLE}\n"
        + nested("repeat 20000", "error(0.1) D0 D1\nshift_detectors 1", 1)
        + f"\nerror(0.1) D0 {EVERY_OBSERVABLE}",
        "InputError.*steps a shot",
    ),
}


def test_each_is_refused_with_its_reason(tmp_path):
    for name, (text, _) in CASES.items():
        (tmp_path / name).write_text(text)
    paths = [tmp_path / name for name in CASES]
    done = subprocess.run([sys.executable, "-c", READ_EACH, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    refusals = {k: v for line in done.stdout.splitlines() for k, v in json.loads(line).items()}
    for name, (_, reason) in CASES.items():
        assert re.search(reason, refusals.get(name, "")), (name, refusals.get(name))
