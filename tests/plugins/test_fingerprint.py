"""A sweep resumes only if a decoder object has the same fingerprint in the next process."""

import json
import os
import subprocess
import sys

import numba
import pytest

from ebitflow.plugins.fingerprint import fingerprint
from ebitflow.plugins.given import Given
from ebitflow.protocol.errors import InputError

HEAD = "import abc, dataclasses, typing, numba, numpy as np\n"
CELLS = {
    "njit": "@numba.njit\ndef f(x): return x + 1\nbuild = lambda p: f(p)",
    "signature": "@numba.njit('f8(f8)', fastmath={'nnan', 'ninf', 'nsz'}, locals={'y': numba.f8})\n"
    "def f(x):\n y = x + 1\n return y\nbuild = lambda p: f(p)",
    "recursive": "@numba.njit\ndef f(x): return f(x - 2) if x > 0 else 1\nbuild = lambda p: f(p)",
    "vectorize": "@numba.vectorize\ndef f(x): return x + 1\nbuild = lambda p: f(p)",
    "guvectorize": "@numba.guvectorize('(),()->()')\ndef f(x, y, out): out[0] = x + 1\n"
    "build = lambda p: f(p, p, np.zeros(1))",
    "set": "NAMES = {'a', 'b', 'c', 'd', 'e', '1'}\nbuild = lambda p: p in NAMES",
    "literal": "build = lambda p: p in {'a', 'b', 'c', 'd', 'e', '1'}",
    "nested": "S = {frozenset('abc'), frozenset('de1'), ('f', None)}\nbuild = lambda p: p in S",
    "cycle": "class Node: pass\nS = {Node(), 'a', 'b', '1'}\nNode.all = S\nbuild = lambda p: S",
    "abstract": "class Base(abc.ABC):\n a = b = c = d = abc.abstractmethod(lambda self: 1)\n"
    "build = lambda p: Base",
    "generic": "T = typing.TypeVar('T')\ndef build(p: T) -> T: return p + 1",
    "instance": "@dataclasses.dataclass\nclass Build:\n n: int\n def __call__(self, p): pass\n"
    "build = Build(1)",
}
SCRIPT = """
import json, sys, cloudpickle
from ebitflow.plugins.fingerprint import fingerprint

found = {}
for name, cell in json.loads(sys.argv[1]).items():
    exec(cell, names := {"__name__": "__main__"})
    if sys.argv[2] == "used":
        names["build"](3)
        cloudpickle.dumps(names["build"])
    found[name] = fingerprint(names["build"])
print(json.dumps(found))
"""


@pytest.mark.processes
def test_it_is_the_same_in_another_process_and_after_use():
    def in_a_process(hash_seed, state):
        cells = json.dumps({name: HEAD + cell for name, cell in CELLS.items()})
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "-c", SCRIPT, cells, state]
        return json.loads(subprocess.check_output(command, env=environment, timeout=300))

    assert in_a_process("1", "new") == in_a_process("2", "used")


def of_cell(cell):
    exec(HEAD + cell, names := {"__name__": "__main__"})
    return fingerprint(names["build"])


@pytest.mark.parametrize("name", CELLS)
def test_it_changes_with_any_value(name):
    assert of_cell(CELLS[name]) != of_cell(CELLS[name].replace("1", "7"))


@pytest.mark.parametrize(("old", "new"), [("f8(f8)", "f4(f4)"), ("nsz", "arcp"), (".f8", ".f4")])
def test_and_with_what_numba_is_told(old, new):
    assert of_cell(CELLS["signature"]) != of_cell(CELLS["signature"].replace(old, new))


def test_what_no_worker_could_be_sent_has_none():
    @numba.experimental.jitclass([])
    class Compiled:
        def __init__(self):
            pass

    with pytest.raises(InputError, match="cannot be sent to another process"):
        Given.of(lambda problem: Compiled()).fingerprint()
