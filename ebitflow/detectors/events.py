"""Detection events of the exported circuit, in stim's `01` and `b8` formats."""

import io
import re
from collections.abc import Iterator
from itertools import count
from typing import BinaryIO

import numpy as np

from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.circuits.stim_export import detectors
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.frames import Frames

MAX_FRAMES = 10_000_000
# With these gone, text in any Unicode encoding is ASCII: byte-order marks, padding and spaces.
_IGNORED = b"\xef\xbb\xbf\xff\xfe\0 \t\n\xc2\xa0"
_HEAD = 256
"""Bytes that are enough to tell text from packed bits."""
_OTHERS = "If it is in another of stim's formats, sample again with --out_format 01."


class Events:
    """Streams of `frames` frames, each given as the detection events of `stim_circuit`."""

    def __init__(self, scheme: Scheme, frames: int) -> None:
        if frames > MAX_FRAMES:
            raise InputError(f"A shot may have {MAX_FRAMES:,} frames at most, not {frames:,}.")
        self._scheme, self._frames, self._checks = scheme, frames, detectors(scheme, frames)
        self.detectors = len(self._checks)

    def rounds(self, events: Frames) -> Frames:
        """One shot's syndromes, `(frames, m)`, as Bob would have them."""
        code = self._scheme.code
        rounds = np.zeros((self._frames + code.memory, code.m), np.uint8)
        rounds.ravel()[self._checks] = events
        return rounds[: self._frames]

    def read_01(self, file: BinaryIO) -> Iterator[Frames]:
        """The detection events of each shot, from stim's text format of a line a shot."""
        text, longest = io.TextIOWrapper(file, "latin-1"), 16 * self.detectors + 4096
        for number in count(1):
            if not (line := text.readline(longest)):
                return
            bits = line.encode("latin-1").translate(None, _IGNORED)
            # No encoding of text has four zero bytes in a row.
            zeros = b"\0" if "\0" * 4 in line else b""
            if strays := bits.translate(None, b"01") or zeros:
                raise InputError(
                    f"Line {number} holds {quoted(chr(strays[0]))}, and only 0 and 1 belong there. "
                    f"For packed bits, give --in-format b8. {_OTHERS}"
                )
            if len(line) == longest or len(bits) not in (0, self.detectors):
                size = f"over {len(bits):,}" if len(line) == longest else f"{len(bits):,}"
                raise InputError(f"Line {number} has {size} bits. {self._expected()}")
            if bits:
                yield np.frombuffer(bits, np.uint8) & np.uint8(1)

    def read_b8(self, file: BinaryIO) -> Iterator[Frames]:
        """The detection events of each shot, from stim's format of packed bits."""
        size, head = -(-self.detectors // 8), io.BytesIO(file.read(_HEAD))
        self._require_packed(head.getvalue())
        if size and file.seekable():  # a file is refused before any of it is answered
            here = file.tell()
            whole, rest = divmod(file.seek(0, io.SEEK_END) - here + len(head.getvalue()), size)
            file.seek(here)
            if rest:
                raise self._cut_short(whole + 1, rest, size)
        for number in count(1):
            data = head.read(size)
            if not (data := data + file.read(size - len(data))):
                return
            if len(data) < size:
                raise self._cut_short(number, len(data), size)
            bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
            if bits[self.detectors :].any():
                raise InputError(f"Shot {number} has bits past its end. {self._expected()}")
            yield bits[: self.detectors]

    def _require_packed(self, head: bytes) -> None:
        """A few packed bytes may spell text by chance, so it takes several, or a whole line."""
        if head.startswith((b"\x93NUMPY", b"PK\3\4")):
            raise InputError(
                "This is a numpy or zip file, not packed bits. "
                "Save the shots with stim.write_shot_data_file."
            )
        for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
            text = head.decode(encoding, "replace").removeprefix("\ufeff")
            line = re.match(rf"[01]{{{self.detectors}}}(?:[\r\n]|\Z)", text)
            if re.fullmatch(r"[01 \t\r\n]+", text) and (line or len(text) >= 8):
                raise InputError("This is text of 0s and 1s, not packed bits. Give --in-format 01.")
            if re.fullmatch(r"shot[ \r\n].*|[0-9,\r\n]{8,}|[ -~\t\r\n]{32,}", text, re.DOTALL):
                raise InputError(f"This is text, not packed bits. {_OTHERS}")

    def _cut_short(self, number: int, length: int, size: int) -> InputError:
        return InputError(
            f"Shot {number} ends after {length:,} of {size:,} bytes. {self._expected()}"
        )

    def _expected(self) -> str:
        return (
            f"With this code and {self._frames:,} frames a shot has {self.detectors:,} detectors. "
            "Give the circuit's --code, --frames and --gate-noise and the right --in-format, "
            "and leave out the observables."
        )
