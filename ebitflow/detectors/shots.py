"""Decoding shots of the exported circuit, in stim's `01` and `b8` formats."""

import io
import json
import re
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.protocol.circuits.stim_export import detectors
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.frames import Frames
from ebitflow.scoring.effect import EffectFinder, is_soft, protected_rows

MAX_FRAMES = 10_000_000
_BATCH = 8192
# With these gone, text in any Unicode encoding is ASCII: byte-order marks, padding and spaces.
_IGNORED = b"\xef\xbb\xbf\xff\xfe\0 \t\n\xc2\xa0"
_HEAD = 256
"""Bytes that are enough to tell text from packed bits."""
_OTHERS = "If it is in another of stim's formats, sample again with --out_format 01."
_LETTERS = np.frombuffer(b"IXYZ", np.uint8)
_XX_AND_ZZ = np.array([[0, 0], [0, 1], [1, 1], [1, 0]], np.uint8)
"""The observables that I, X, Y and Z flip."""
_BY_OBSERVABLE = [0, 3, 1, 2]
"""The Paulis that flip neither observable, only XX, only ZZ, and both."""


class Shots:
    """Streams of `frames` frames, each given as the detection events of `stim_circuit`."""

    def __init__(self, build: Callable[[Problem], Decoder], problem: Problem, frames: int) -> None:
        if frames > MAX_FRAMES:
            raise InputError(f"A shot may have {MAX_FRAMES:,} frames at most, not {frames:,}.")
        self._build, self._problem, self._frames = build, problem, frames
        self._scheme = problem.model.scheme
        self._effects, self._checks = EffectFinder(self._scheme), detectors(self._scheme, frames)
        self.detectors = len(self._checks)
        self._released = protected_rows(self._scheme, length=frames)

    def estimate(self, events: Frames) -> NDArray[Any]:
        """The decoder's estimate of the error, or a soft one's chances."""
        problem, frames = self._problem, self._frames
        rounds = np.zeros((frames + problem.code.memory, problem.m), np.uint8)
        rounds.ravel()[self._checks] = events
        decoder = Aligned(self._build(problem), self._scheme)
        parts = [decoder.feed(rounds[:frames][at : at + _BATCH]) for at in range(0, frames, _BATCH)]
        return np.concatenate([*parts, decoder.finish()])

    def answers(self, events: ArrayLike, output: str) -> NDArray[Any]:
        """`flips`, `paulis` or `chances` for each row of `(shots, detectors)` bits."""
        try:
            bits = np.asarray(events)
        except ValueError:
            raise InputError(f"The shots differ in length. {self._expected()}") from None
        if bits.ndim != 2 or bits.shape[1] != self.detectors:
            raise InputError(
                f"The events must have shape (shots, {self.detectors}), not {bits.shape}. Give the "
                "circuit's code, frames and gate_noise; sample without bit_packed, and leave out "
                "the observables."
            )
        if bits.dtype.kind not in "biuf" or not ((bits == 0) | (bits == 1)).all():
            raise InputError("The events must be booleans, or 0 and 1. Sample without bit_packed.")
        code, frames = self._problem.code, self._frames
        pairs = len(range(frames)[self._released]) * code.outputs
        answer, shape, dtype = {
            "observables": (self.flips, (2 * pairs,), np.bool_),
            "errors": (self.paulis, (frames * code.n,), np.uint8),
            "chances": (self.chances, (pairs, 4), np.float64),
        }[output]
        answers: NDArray[Any] = np.empty((len(bits), *shape), dtype)
        for at, shot in enumerate(bits):
            answers[at] = answer(shot.astype(np.uint8))
        return answers

    def paulis(self, events: Frames) -> Frames:
        """The error on each noisy pair."""
        if is_soft(answer := self.estimate(events)):
            raise InputError(
                "--output errors needs the error on each noisy pair, and this decoder gives "
                "chances for the output pairs. Use --decoder viterbi, or --output chances."
            )
        return answer.ravel()

    def errors(self, events: Frames) -> bytes:
        """A letter for each noisy pair."""
        return bytes(_LETTERS[self.paulis(events)].tobytes())

    def flips(self, events: Frames) -> Frames:
        """A bit for each observable."""
        effect = self._effects.whole(self.estimate(events))
        return _XX_AND_ZZ[effect.flips[self._released]].ravel()

    def observables(self, events: Frames) -> bytes:
        """The predicted flips, in `01`."""
        return (self.flips(events) + np.uint8(ord("0"))).tobytes()

    def chances(self, events: Frames) -> NDArray[np.float64]:
        """`(pairs, 4)`: that neither observable, only XX, only ZZ, or both are flipped."""
        if not is_soft(answer := self.estimate(events)):
            raise InputError(
                "--output chances needs a soft decoder, and this one gives no chances. "
                "Use --decoder posterior, or --output observables."
            )
        return answer[self._released].reshape(-1, 4)[:, _BY_OBSERVABLE]

    def chances_json(self, events: Frames) -> bytes:
        return json.dumps(self.chances(events).tolist()).encode()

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
