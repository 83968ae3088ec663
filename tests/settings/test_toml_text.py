import subprocess
import sys
import tomllib

import pytest

from ebitflow.settings.toml_text import parse_toml

DOTS = ".".join("a" * 30_000)
HOSTILE = {
    f"rate = 1\n{DOTS} = 1": "Line 2 has a key of more than 8 parts",
    f"[{DOTS}]": "Line 1 has a key",
    f"x = {{ {DOTS} = 1 }}": "Line 1 has a key",
    " . ".join(['"#"', "'='"] * 15_000) + " = 1": "Line 1 has a key",
    f'x = """\n\\""" " """"\n{DOTS} = 1': "Line 3 has a key",
    "seed = 0x" + "f" * 5000: "Line 1 has a number of more than 300 digits",
    "[fixed]\nseed = [0b" + "1_" * 20_000 + "1]": "Line 2 has a number",
    "seed = -" + "9" * 5000: "Line 1 has a number",
    "seed = " + "[" * 100_000: "nested too deeply",
    "seed = " + '"\\' * 400_000: "not TOML",
    '["at line 99"]\n["at line 99"]': "not TOML",
}
CAPPED = """
import resource, sys
from pathlib import Path
from ebitflow import InputError
from ebitflow.settings.hardware_files import read_hardware
from ebitflow.study.study_file import read_study

used = resource.getrusage(resource.RUSAGE_SELF)
seconds = int(used.ru_utime + used.ru_stime) + 10
size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + (200 << 20)
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
resource.setrlimit(resource.RLIMIT_AS, (size, size))
for path in sys.argv[1:]:
    for read, where in ((read_hardware, path), (read_study, Path(path))):
        try:
            read(where)
        except InputError as error:
            print(error)
"""


@pytest.mark.processes
@pytest.mark.skipif(sys.platform != "linux", reason="It caps a process as Linux does.")
def test_hardware_and_studies_past_a_limit_are_refused_in_little_time_and_memory(tmp_path):
    paths = [tmp_path / f"{number}.toml" for number in range(len(HOSTILE))]
    for path, text in zip(paths, HOSTILE, strict=True):
        path.write_text(text)
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    twice = [words for words in HOSTILE.values() for _ in range(2)]
    for words, line in zip(twice, done.stdout.splitlines(), strict=True):
        assert words in line


@pytest.mark.parametrize(
    "form", ["x = 1 # {}", 'x = "\\"{}"', "x = '{}'", 'x = """\n"{}\n"""', "x = '''\n'{}'''"]
)
def test_strings_comments_and_long_lists_are_within_the_limits(form):
    text = form.format("a." * 50 + " " + "1" * 400) + f"\naim.at_most.yield = {[0.5] * 400}"
    assert parse_toml(text) == tomllib.loads(text)
