"""A party's ledger: JSON Lines, a header and then a line a frame. See docs/formats.md."""

from __future__ import annotations

import errno
import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ebitflow.protocol.algebra.pauli import LETTERS, PauliSequence
from ebitflow.protocol.errors import InputError, RunError, quoted
from ebitflow.protocol.wire.terms import Terms
from ebitflow.storage.locks import claim

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ebitflow.bob.releases import Delivery

Restored = list[tuple[bytes, PauliSequence]]
FORMAT, VERSION = "ebitflow ledger", 1
LONGEST_HEADER = 1 << 23
_OPENING = f'{{"format": "{FORMAT}"'.encode()
_TOLD = "layout", "noise", "readout", "erasures", "catalyst", "local", "waits"
"""The terms that an estimate of the noise needs."""
_LONGEST_LINE = 1 << 17
_FATE_LETTERS = b"RCUWXDA"
_STDOUT = 1
_NO_READER = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)
_DESCRIPTORS = Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd")
"""A name in one of these may stand for a file elsewhere, so nothing is put beside it."""


def stage_path(last: Path, stage: int) -> Path:
    """Where the ledger of an earlier `stage` of a chain lies, from 0, given that of the `last`."""
    return last.parent / f"{last.stem}.stage{stage + 1}{last.suffix}"


class Ledger:
    """Carries on a ledger of the same run and role. Any other file is kept, unless `overwrite`.

    In a chain it is the last stage's, and an ordinary file has the others beside it.
    A `demo`'s run ends with its party, so its ledger is never carried on.
    """

    def __init__(self, path: str, role: str, overwrite: bool, demo: bool = False) -> None:
        self._demo = demo
        self._earlier: dict[int, Ledger | None] = {}
        self._path, self._role, self._overwrite = Path(path).expanduser(), role, overwrite
        self._name = "standard output" if path == "-" else quoted(path, 200)
        self._next: int | None = None
        self._found, self._run = b"", ""
        self._created = path != "-" and not os.path.lexists(self._path)
        self._stored = path != "-" and (self._created or self._path.is_file())
        try:
            flags = os.O_RDWR | os.O_CREAT | os.O_APPEND if self._stored else os.O_WRONLY
            flags |= getattr(os, "O_BINARY", 0)  # or Windows would change the line ends
            self._file = os.dup(_STDOUT) if path == "-" else os.open(self._path, flags, 0o666)
        except OSError as error:
            raise InputError(
                f"Cannot write a ledger to {self._name}: {error.strerror}. Give --out another file."
            ) from None
        try:
            if self._stored:
                self._claim()
        except InputError:
            os.close(self._file)
            raise

    def open(self, run: str, terms: Terms) -> int | None:
        """For each stage, write a header or find the ledger's end. Returns the next frame due."""
        for stage in range(len(self._earlier), terms.stages - 1):
            self._earlier[stage] = self._beside(stage)
        for each in filter(None, (self, *self._earlier.values())):
            each._vet(run)  # all of them, so that a refusal leaves every file as it was
        ledger = self._earlier.get(terms.stage, self)
        return ledger._begin(run, terms) if ledger else None

    def _beside(self, stage: int) -> Ledger | None:
        if not self._stored or self._path.parent in _DESCRIPTORS:
            return None
        return Ledger(str(stage_path(self._path, stage)), self._role, self._overwrite, self._demo)

    def _vet(self, run: str) -> bool:
        """Whether the file is this run's and role's. If it is another's, it must make way."""
        line, ended, _ = self._found.partition(b"\n")
        header = _object(line)
        ours = bool(ended) and (header.get("run"), header.get("role")) == (run, self._role)
        if ended and not ours:
            other = "party" if header.get("run") == run else "run"
            self._make_way(f"is the ledger of another {other}")
        return ours

    def _begin(self, run: str, terms: Terms) -> int | None:
        if self._run:
            return self._next
        if self._vet(run):
            self._next = self._resume(self._found.index(b"\n") + 1)
        else:
            if self._found:
                os.ftruncate(self._file, 0)
            code = terms.scheme.code
            rows = [row.text() for row in code.stabilizer]
            about = {"version": VERSION, "run": run, "role": self._role, "code": code.name}
            shape = {"n": code.n, "outputs": code.outputs, "stabilizer": rows}
            if code.program:  # its generators would say nothing
                shape |= {"stabilizer": [], "program": code.program}
            if terms.stages > 1:
                shape |= {"stage": terms.stage + 1, "stages": terms.stages}
                shape |= {"interleaver": asdict(terms.interleaver)}
            if terms.stages > 1 or code.preparation:
                shape |= {"preparation": code.preparation}
            shape |= {"terms": {name: x for name, x in asdict(terms).items() if name in _TOLD}}
            self._write(_OPENING + b", " + json.dumps(about | shape).encode()[1:] + b"\n")
        self._run = run
        return self._next

    def add_releases(self, delivery: Delivery) -> None:
        if ledger := self._earlier.get(delivery.stage, self):
            ledger._add_his(delivery)

    def restore(self, stage: int, start: int, frames: Restored, fates: bytes) -> None:
        if ledger := self._earlier.get(stage, self):
            ledger._add_hers(start, frames, fates)

    def _add_his(self, delivery: Delivery) -> None:
        """Bob's lines. All are alike but for their values, so they are filled in as one array."""
        import numpy as np

        columns = {
            b'"outcomes":"': (delivery.outcomes, b"01"),
            b'"correction":"': (delivery.corrections, LETTERS.encode()),
            b'"flips":"': (delivery.flips, LETTERS.encode()),
            b'"fates":"': (delivery.fates, _FATE_LETTERS),
        }
        texts = {
            key: (np.frombuffer(letters, np.uint8)[values], b'"')
            for key, (values, letters) in columns.items()
        }
        if delivery.risks is not None:
            texts[b'"risks":['] = _numbers(delivery.risks.sum(axis=2, dtype=np.float64)), b"]"
        blanks = b",".join(key + bytes(text.shape[1]) + end for key, (text, end) in texts.items())
        first = delivery.start
        while first < delivery.stop:
            digits = len(str(first))
            stop = min(delivery.stop, 10**digits)
            blank = b'{"frame":%d,%b}\n' % (first, blanks)
            lines = np.tile(np.frombuffer(blank, np.uint8), (stop - first, 1))
            places = np.arange(first, stop)[:, None] // 10 ** np.arange(digits - 1, -1, -1)
            lines[:, blank.index(b":") + 1 :][:, :digits] = places % 10 + ord("0")
            for key, (text, _) in texts.items():
                gap = lines[:, blank.index(key) + len(key) :][:, : text.shape[1]]
                gap[:] = text[first - delivery.start : stop - delivery.start]
            self._write(lines.tobytes())
            first = stop

    def _add_hers(self, start: int, frames: Restored, fates: bytes) -> None:
        """Alice's lines. Frames that the ledger already has are left out."""
        if self._next is not None and start > self._next:
            raise RunError(
                f"The ledger ends before frame {self._next}, and the stream has moved on to "
                f"{start}, too far to fill the gap. Give --out a new file."
            )
        middles = {
            bits: f'"outcomes":"{"".join(map(str, bits))}","restore":"{row.text()}",'
            f'"restore_from":{row.delay},"fates":'
            for bits, row in dict(frames).items()
        }
        letters, k = fates.translate(_FATE_LETTERS.ljust(256)).decode(), len(fates) // len(frames)
        skip = max((self._next or 0) - start, 0)
        lines = (
            f'{{"frame":{start + t},{middles[bits]}"{letters[t * k : t * k + k]}"}}\n'
            for t, (bits, _) in enumerate(frames[skip:], skip)
        )
        self._write("".join(lines).encode())
        self._next = max(self._next or 0, start + len(frames))

    def close(self) -> None:
        for ledger in filter(None, self._earlier.values()):
            ledger.close()
        os.close(self._file)  # first, since Windows removes no file that is open
        if self._created and not self._run:
            with suppress(FileNotFoundError, PermissionError):
                self._path.unlink()

    def _claim(self) -> None:
        if not claim(self._file):
            raise InputError(
                f"Another process is writing a ledger to {self._name}. "
                "Stop it, or give --out another file."
            )
        self._found = os.read(self._file, LONGEST_HEADER)
        if not (self._found.startswith(_OPENING) or _OPENING.startswith(self._found)):
            self._make_way("holds something else")

    def _make_way(self, what: str) -> None:
        if not self._overwrite:
            raise InputError(
                f"{self._name} exists and {what}. Give --out a new file, or add --overwrite."
            )

    def _resume(self, header: int) -> int | None:
        """Cut off a torn last line, and read the frame of the one before it."""
        size = os.fstat(self._file).st_size
        start = os.lseek(self._file, max(size - _LONGEST_LINE, header), os.SEEK_SET)
        *lines, torn = os.read(self._file, size - start).split(b"\n")
        frame = _object(lines[-1]).get("frame") if lines else None
        if type(frame) is not int and (lines or start > header):
            raise InputError(
                f"The end of {self._name} is not a line of a ledger, so it cannot be carried on. "
                "Remove what was added to it, or give --out a new file."
            )
        os.ftruncate(self._file, size - len(torn))
        return None if frame is None else frame + 1

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[os.write(self._file, rest) :]
        except OSError as error:
            if error.errno in _NO_READER and not self._stored:
                raise RunError(
                    f"Cannot write the ledger: the reader of {self._name} has gone."
                ) from None
            raise RunError(
                f"Cannot write the ledger to {self._name}: {error.strerror}. {self._remedy}"
            ) from None

    @property
    def _remedy(self) -> str:
        if self._demo:
            return (
                "A demo cannot be carried on. Put that right, and start a new one with "
                "--overwrite or another --out."
            )
        again = "Put that right and start the same command again while the source still waits"
        if self._stored:
            return f"{again}; the ledger will carry on."
        return f"{again}. Only a ledger in an ordinary file is sure to have no gap."


def _numbers(risks: NDArray[np.float64]) -> NDArray[np.uint8]:
    """Each row as text of one width, such as `1.234e-05,0.000e-00`.

    Digits are cut off, not rounded, so a risk within a target never reads as above it.
    """
    import numpy as np

    risks = np.fmin(risks, 1) * (1 + 1e-13)  # or 0.25 could come out as 2.499e-01
    powers = -np.floor(np.log10(risks, out=np.zeros_like(risks), where=risks > 0)).astype(np.int16)
    digits = (risks * (10.0 ** np.arange(3, 50))[powers]).astype(np.int16)
    digits = np.where(risks > 0, digits.clip(1000, 9999), 0)
    text = np.tile(np.frombuffer(b"0.000e-00,", np.uint8), (*risks.shape, 1))
    for number, places in ((digits, (4, 3, 2, 0)), (powers, (8, 7))):
        for power, place in enumerate(places):
            text[:, :, place] = number // 10**power % 10 + ord("0")
    return text.reshape(len(risks), -1)[:, :-1]


def _object(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
