"""The folders that hold compiled kernels, and whose files in them may be run."""

import os
import stat
import sys
import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numba
import platformdirs

SUFFIX = ".kernel"
KEPT_UNUSED = 30 * 86_400
"""Seconds."""
_ROOT = 0


def usual_places() -> Iterator[Path]:
    """In order of preference: where numba is told to cache, the user's cache, a temporary one."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "ebitflow").absolute()
    with suppress(RuntimeError):  # a user with no home
        if (usual := platformdirs.user_cache_path("ebitflow", appauthor=False)).is_absolute():
            yield usual
    with suppress(OSError):  # a system with no temporary folder
        user = os.geteuid() if hasattr(os, "geteuid") else 0
        yield Path(tempfile.gettempdir(), f"ebitflow-kernels-{user}")


class Folders:
    """Files are written to the first of `places` that allows it, and read from there and from the
    read-only places before it. A place that another user controls is passed over.

    Attributes:
        opened: When this was made, on the clock of `now`.
    """

    def __init__(self, places: Iterable[Path]) -> None:
        self._readable: list[Path] = []
        self._writable: Path | None = None
        self._tidied = False
        for folder in places:
            with suppress(OSError):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                if _trusted(folder.lstat()) and _trusted(folder.stat()):
                    self._readable.append(folder)
                    with _draft(folder):
                        self._writable = folder
                    break
        self.opened = self.now()

    def now(self) -> float:
        """The time that a new file is given, which can lag behind the system's clock."""
        if self._writable:
            with suppress(OSError), _draft(self._writable) as probe:
                return probe.stat().st_mtime
        return time.time()

    def copies(self, name: str) -> Iterator[bytes]:
        """The contents of each trusted file of this name. Reading a file marks it as used."""
        for folder in self._readable:
            path = folder / (name + SUFFIX)
            try:
                with path.open("rb") as file:
                    if not _trusted(os.fstat(file.fileno())):
                        continue
                    contents = file.read()
            except OSError:
                continue
            with suppress(OSError):
                os.utime(path)
            yield contents

    def write(self, name: str, contents: bytes) -> None:
        """The file appears whole or not at all."""
        if self._writable is None:
            return
        with _draft(self._writable) as draft:
            draft.write_bytes(contents)
            draft.replace(self._writable / (name + SUFFIX))
        if not self._tidied:
            self._tidied = True
            _delete_older(self._writable, than=self.opened - KEPT_UNUSED)


def _trusted(status: os.stat_result) -> bool:
    """Whether only this user and root can change it. A kernel is code, so loading one runs it."""
    if sys.platform == "win32":
        return True  # it reports no owner, and a user's profile is private
    is_link = stat.S_ISLNK(status.st_mode)  # whose own permissions mean nothing
    others_write = not is_link and status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid in (os.geteuid(), _ROOT) and not others_write


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    """Not from `tempfile`, which on Windows tries name after name in a folder that is denied."""
    file = folder / (uuid.uuid4().hex + SUFFIX)
    file.touch(mode=0o644)
    try:
        yield file
    finally:
        file.unlink(missing_ok=True)


def _delete_older(folder: Path, than: float) -> None:
    for file in folder.glob("*" + SUFFIX):
        with suppress(OSError):
            if file.stat().st_mtime < than:
                file.unlink()
