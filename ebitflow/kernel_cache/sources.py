"""The source files that a kernel's compiled code depends on."""

import hashlib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

_IMPORT = re.compile(r"from (ebitflow[\w.]*) import (\([^)]*|.*)")


class Source(NamedTuple):
    """A file's hash, the time of its last change, and the files of ours that it imports."""

    digest: bytes
    changed: float
    imports: set[str]


@cache
def read_source(file: str) -> Source:
    """The file as it was when this process first asked."""
    text, specs = Path(file).read_bytes(), []
    for module, members in _IMPORT.findall(text.decode()):
        specs.append(spec := find_spec(module))
        if spec and spec.submodule_search_locations:
            specs += [find_spec(f"{module}.{name}") for name in re.findall(r"\w+", members)]
    return Source(
        digest=hashlib.sha256(text).digest(),
        changed=Path(file).stat().st_mtime,
        imports={spec.origin for spec in specs if spec and spec.origin},
    )


def sources(file: str) -> set[str]:
    """Every file from which a kernel in `file` can take code or a constant."""
    found, new = set(), {file}
    while new:
        found |= new
        new = {imported for each in new for imported in read_source(each).imports} - found
    return found
