"""Recordings of a stream: what a decoder may see and, in records of its own, the truth.

docs/formats.md gives the format.
"""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import msgpack
import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.circuits.parity import blank_unmeasured
from ebitflow.protocol.errors import InputError, ProtocolError, RunError, quoted
from ebitflow.protocol.frames import Frames, Seconds, pack, unpack
from ebitflow.protocol.wire.terms import Terms
from ebitflow.protocol.wire.validation import reader

VERSIONS = ("1", "2")
"""The second is for noisy gates, which a reader of the first would score wrongly."""
MAX_FRAMES = 1 << 17
"""Frames in one record."""
MAX_RECORD = 8 << 20
"""Bytes in one record, compressed or not."""
_MAGIC = b"ebitflow recording "
_HEADER, _SEED, _SEEN, _TRUTH, _END = b"H", b"K", b"S", b"T", b"E"
_FLUSH_SECONDS = 1.0
_ARRIVAL = np.dtype([("frames", "<u4"), ("time", "<f8")])


@dataclass(frozen=True)
class Stretch:
    """Consecutive frames. `errors`, and the `faults` of noisy gates, are the truth, if it is kept.

    `arrivals` has a row for each batch: its `frames`, and the `time` in seconds from the first.
    """

    arrivals: NDArray[np.void]
    syndromes: Frames
    erased: Frames | None
    errors: Frames | None
    faults: Frames | None = None

    def after(self, frames: int) -> "Stretch":
        """Without its first `frames`."""
        stops = np.cumsum(self.arrivals["frames"], dtype=int) - frames
        arrivals = self.arrivals[stops > 0]
        arrivals["frames"][0] = stops[stops > 0][0]
        arrays = self.erased, self.errors, self.faults
        rest = (None if rows is None else rows[frames:] for rows in arrays)
        return Stretch(arrivals, self.syndromes[frames:], *rest)


def _arrivals(times: Seconds) -> NDArray[np.void]:
    """Frames that were emitted at the same time are one batch."""
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    arrivals = np.empty(len(starts), _ARRIVAL)
    arrivals["frames"], arrivals["time"] = np.diff(starts, append=len(times)), times[starts]
    return arrivals


class Recorder:
    """Writes a new file, a second of the stream at a time. `decoding` is (window, step)."""

    def __init__(
        self, path: str | Path, terms: Terms, seed: int, decoding: tuple[int, int] | None = None
    ) -> None:
        self._path, self._name, self._terms = Path(path), quoted(path, 200), terms
        try:
            self._file = self._path.open("xb", buffering=0)
        except FileExistsError:
            raise InputError(
                f"{self._name} exists already. Record to a new file, or remove that one."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot record to {self._name}: {error.strerror}. "
                "Put that right, or record to another file."
            ) from None
        self._held: list[tuple[NDArray[Any], ...]] = []
        """For each write: its arrivals, syndromes, heralds and errors."""
        self._origin: float | None = None
        self._written = self._frames = 0
        header = {"terms": asdict(terms), "decoding": decoding}
        magic = _MAGIC + f"{VERSIONS[bool(terms.layout.circuit)]}\n".encode()
        self._put(magic, _record(_HEADER, header), _record(_SEED, {"seed": str(seed)}))

    def write(
        self,
        time: float | Seconds,
        syndromes: Frames,
        erased: Frames | None,
        errors: Frames,
        faults: Frames | None = None,
    ) -> None:
        """The next frames, emitted at one `time` or each at its own.

        `errors` is `(frames, code.width)` Paulis.
        """
        code, count = self._terms.scheme.code, len(syndromes)
        errors = errors if faults is None else np.hstack([errors, faults])
        marks = np.zeros((count, code.n), np.uint8) if erased is None else erased
        times = np.broadcast_to(time, count)
        if self._origin is None and count:
            self._origin = float(times[0])
        times, first = times - (self._origin or 0.0), 0
        while first < count:
            held = self._frames - self._written
            opened = self._held[0][0]["time"][0] if self._held else times[first]
            stop = int(times.searchsorted(opened + _FLUSH_SECONDS, "right"))
            if held and (stop <= first or held + stop - first > MAX_FRAMES):
                self._flush()
                continue
            part = slice(first, first := min(stop, first + MAX_FRAMES))
            arrays = (rows[part].copy() for rows in (syndromes, marks, errors))
            self._held.append((_arrivals(times[part]), *arrays))
            self._frames += part.stop - part.start

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                self._flush()
                self._put(_record(_END, {"frames": self._frames}))

    def _flush(self) -> None:
        held, self._held, code = self._held, [], self._terms.scheme.code
        if not held:
            return
        arrivals, syndromes, erased, errors = map(np.concatenate, zip(*held, strict=True))
        blank_unmeasured(code, syndromes, self._written - self._terms.scheme.unread)
        seen = {"arrivals": arrivals.tobytes(), "syndromes": pack(syndromes)}
        if self._terms.erasures:
            seen["erased"] = pack(erased)
        truth = {"low": pack(errors & np.uint8(1)), "high": pack(errors & np.uint8(2))}
        self._put(_record(_SEEN, seen), _record(_TRUTH, truth))
        self._written = self._frames

    def _put(self, *pieces: bytes) -> None:
        data = memoryview(b"".join(pieces))
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._file.close()
            if self._written:
                advice = (
                    f"Its first {self._written:,} frames can still be replayed. "
                    "For the whole run, put that right and record to a new file."
                )
            else:
                advice = "Put that right and run the same command again."
                with suppress(OSError):  # it holds no frame, and would be in the next run's way
                    self._path.unlink()
            raise RunError(f"Cannot write {self._name}: {error.strerror}. {advice}") from None


def is_recording(path: str) -> bool:
    """By its first bytes. Raises OSError if they cannot be read."""
    with Path(path).open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


class Recording:
    """A recording to read, in constant memory, as often as wanted.

    Attributes:
        decoding: The window and step to replay it with, if it names any.
        cut: After a reading, why it stopped short of the end, or "".
        frames: After a reading, how many it found, with any that it skipped.
    """

    def __init__(self, path: str | Path) -> None:
        self._path, self._name = Path(path), quoted(path, 200)
        self.cut, self.frames = "", 0
        records = self._records()
        kind, header = next(records, (b"", {}))
        try:
            if kind != _HEADER:
                raise ProtocolError(self.cut or "it has no header")
            self.terms: Terms = reader(Terms)(header.get("terms"), "terms")
            self.terms.check()
            if self.terms.layout.program:
                raise ProtocolError("it is of a program, which no decoder can be tried on")
            self.decoding = reader(tuple[int, ...] | None)(header.get("decoding"), "decoding")
            if self.decoding and not (len(self.decoding) == 2 and self.decoding >= (0, 1)):
                raise ProtocolError("its window and step are out of range")
        except ProtocolError as error:
            raise InputError(f"The recording {self._name} is unusable: {error}.") from None
        kind, secret = next(records, (b"", {}))
        seed = str(secret.get("seed", "")) if kind == _SEED else ""
        self.seed = int(seed) if seed.isdecimal() and len(seed) < 100 else None
        self.has_truth = kind == _SEED

    def __iter__(self) -> Iterator[Stretch]:
        return self.stretches()

    def stretches(self, start: int = 0) -> Iterator[Stretch]:
        """From frame `start` to the end, or to the first record that is cut short or damaged."""
        records, self.frames = islice(self._records(), 1 + self.has_truth, None), 0
        try:
            for kind, seen in records:
                if kind == _END and seen["frames"] == self.frames:
                    return
                after, truth = next(records) if self.has_truth else (_TRUTH, {})
                if (kind, after) != (_SEEN, _TRUTH):
                    raise ValueError(kind)
                arrivals, early = np.frombuffer(seen["arrivals"], _ARRIVAL), start - self.frames
                count = int(arrivals["frames"].sum())
                if count > MAX_FRAMES or not np.isfinite(arrivals["time"]).all():
                    raise ValueError(count)
                wanted = early <= 0 or early < count
                stretch = self._stretch(arrivals, seen, truth) if wanted else None
                self.frames += count
                if stretch:
                    yield stretch.after(early) if early > 0 else stretch
        except InputError:
            raise
        except (KeyError, StopIteration, TypeError, ValueError):
            self.cut = self.cut or "a record is malformed or out of place"

    def _stretch(
        self, arrivals: NDArray[np.void], seen: dict[str, Any], truth: dict[str, Any]
    ) -> Stretch:
        code, count = self.terms.scheme.code, int(arrivals["frames"].sum())
        erased = _unpacked(seen["erased"], count, code.n) if self.terms.erasures else None
        errors = faults = None
        if self.has_truth:
            columns = code.width + code.outputs * bool(self.terms.layout.circuit)
            low, high = (_unpacked(truth[plane], count, columns) for plane in ("low", "high"))
            errors, faults = np.hsplit(low | high << np.uint8(1), [code.width])
            faults = faults if faults.shape[1] else None
        return Stretch(
            arrivals, _unpacked(seen["syndromes"], count, code.m), erased, errors, faults
        )

    def _records(self) -> Iterator[tuple[bytes, dict[str, Any]]]:
        self.cut = ""
        try:
            with self._path.open("rb") as file:
                self._check_version(file.readline(64))
                while record := self._next(file):
                    yield record
        except OSError as error:
            raise InputError(f"Cannot read the recording {self._name}: {error.strerror}.") from None

    def _check_version(self, line: bytes) -> None:
        if not line.startswith(_MAGIC):
            raise InputError(f"{self._name} is not a recording. Make one with --record FILE.")
        version = line.removeprefix(_MAGIC).strip().decode(errors="replace")
        if version not in VERSIONS:
            raise InputError(
                f"{self._name} is a recording of version {quoted(version)}, and this ebitflow "
                f"reads versions {' and '.join(VERSIONS)}. Replay it with the release that made it."
            )

    def _next(self, file: BinaryIO) -> tuple[bytes, dict[str, Any]] | None:
        start, head = file.tell(), file.read(5)
        size = int.from_bytes(head[1:], "big")
        data = file.read(min(size, MAX_RECORD))
        if len(head) < 5 or len(data) < size <= MAX_RECORD:
            self.cut = "the file is truncated"
            return None
        inflater = zlib.decompressobj()
        try:
            raw = inflater.decompress(data, MAX_RECORD)
            body = msgpack.unpackb(raw, max_array_len=64, max_map_len=64)
        except (zlib.error, ValueError, TypeError):
            body = None
        if not (inflater.eof and isinstance(body, dict)):
            self.cut = f"the record at byte {start:,} is damaged"
            return None
        return head[:1], body


def _record(kind: bytes, body: object) -> bytes:
    # Nearly every byte is 0, so run-length matches alone are both the fastest and the smallest.
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    data = deflater.compress(msgpack.packb(body)) + deflater.flush()
    return kind + len(data).to_bytes(4, "big") + data


def _unpacked(data: bytes, frames: int, columns: int) -> Frames:
    if len(data) != -(-frames * columns // 8):
        raise ValueError(len(data))
    return unpack(data, frames, columns)
