"""Somebody else's decoder, held to the interface: its faults become messages."""

import faulthandler
import os
import sys
import threading
import traceback
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.plugins.tracebacks import own_stack, own_traceback
from ebitflow.protocol.errors import InputError, RunError, printable_lines, quoted
from ebitflow.protocol.frames import Frames

_GLANCE = 0.2
TIMEOUT = 30.0
"""Seconds that one call may take, unless `TIMEOUT_VARIABLE` is set."""
TIMEOUT_VARIABLE = "EBITFLOW_DECODER_TIMEOUT"
MAX_BATCH = 1024
"""Frames in one call, so that a slow decoder is not taken for one that hangs."""
_GRACE = 2.0
_PAULIS = bytes(range(4))
Fault = Literal["raised", "hung", "shape", "count", "late"]


class DecoderError(RunError):
    """A decoder broke the interface."""

    def __init__(self, message: str, fault: Fault = "raised") -> None:
        super().__init__(message)
        self.fault = fault


class Guard:
    """Runs a decoder on a thread of its own, which cannot keep the process alive.

    It has `erase`, `prior` and `tentative` only if the decoder does. Unless it is to be `punctual`,
    a late frame is only noted in `late`.
    """

    def __init__(
        self,
        build: Callable[[Problem], Decoder],
        name: str,
        problem: Problem,
        punctual: bool = True,
    ) -> None:
        self._name, self._problem, self._punctual = quoted(name, 200), problem, punctual
        self._timeout = _timeout()
        self.seen = self.committed = 0
        self._hints: dict[str, NDArray[Any]] = {}
        self.late: DecoderError | None = None
        self._commits: list[int] | None = None
        self.seconds = 0.0
        """The time that the latest `feed` or `finish` spent in the decoder itself."""
        self._calls: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()
        self._answers: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        self._thread = threading.Thread(
            target=_serve, args=(self._calls, self._answers), name="decoder", daemon=True
        )
        self._thread.start()
        weakref.finalize(self, self._calls.put, None)
        self._decoder = self._call("while it was being built", build, problem)
        self.soft = bool(getattr(self._decoder, "soft", False))
        for method in ("feed", "finish"):
            if not callable(getattr(self._decoder, method, None)):
                kind = type(self._decoder).__name__
                raise self._fault("shape", f"gave a {kind}, which has no {method}() method.")

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method not in ("erase", "prior", "tentative") or not hasattr(self._decoder, method):
            raise AttributeError(method)
        return self._tentative if method == "tentative" else partial(self._hint, method)

    def feed_singly(self) -> Callable[[], list[int]]:
        """From now on give the decoder one frame a call, as a paced Bob would.

        Returns what tells the frames committed after each call since it was last asked.
        """
        self._commits = []

        def take() -> list[int]:
            taken, self._commits = self._commits or [], []
            return taken

        return take

    def feed(self, syndromes: Frames) -> Frames:
        hints, self._hints, self.seconds = self._hints, {}, 0.0
        size = MAX_BATCH if self._commits is None else 1
        places = deque(range(0, len(syndromes) or 1, size))
        parts: list[Frames] = []

        def feed_for_a_while() -> None:
            """On the decoder's thread. It soon returns, so that the timeout is for one call."""
            until = perf_counter() + _GLANCE * self._timeout / TIMEOUT
            while places and perf_counter() < until:
                rows = slice(at := places.popleft(), at + size)
                for method, hint in hints.items():
                    self._when = f"in {method}(), at frame {self.seen}"
                    self._timed(getattr(self._decoder, method), hint[rows].copy())
                parts.append(self._feed(syndromes[rows]))

        while places:
            self._call("in feed()", feed_for_a_while)
        return np.concatenate(parts)

    def _feed(self, syndromes: Frames) -> Frames:
        first, self.seen = self.seen, self.seen + len(syndromes)
        span = f"frames {first} to {self.seen - 1}"
        if len(syndromes) < 2:
            span = f"frame {first}" if len(syndromes) else f"an empty batch at frame {first}"
        self._when = when = f"in feed(), given {span}"
        frames = self._commit(self._timed(self._decoder.feed, syndromes.copy()), when)
        if self._commits is not None and len(syndromes):
            self._commits.append(self.committed)
        problem, due = self._problem, self._problem.due(self.seen)
        if self.committed < due and not self.late:
            self.late = self._fault(
                "late",
                f"is late with frame {self.committed}: after {self.seen} frames, with window "
                f"{problem.window} and step {problem.step}, it must have committed {due}.",
            )
            if self._punctual:
                raise self.late
        return frames

    def finish(self) -> Frames:
        when, self.seconds = f"in finish(), after {self.seen} frames", 0.0
        frames = self._commit(self._call(when, self._timed, self._decoder.finish), when)
        if self.committed < self.seen:
            raise self._fault(
                "count",
                f"committed only {self.committed} of the stream's {self.seen} frames. "
                "finish() must return all that are left.",
            )
        return frames

    def _hint(self, method: str, hint: NDArray[Any]) -> None:
        self._hints[method], self.seconds = hint, 0.0

    def _tentative(self) -> Frames:
        when = f"in tentative(), after {self.seen} frames"
        return self._frames(self._call(when, self._decoder.tentative), when)

    def _commit(self, answer: object, when: str) -> Frames:
        frames = self._frames(answer, when)
        self.committed += len(frames)
        if self.committed > self.seen:
            raise self._fault(
                "count",
                f"has committed {self.committed} frames of {self.seen}, {when}. "
                "Return each frame once.",
            )
        return frames

    def _frames(self, answer: object, when: str) -> Frames:
        if self.soft:
            return self._chances(answer, when)
        width = self._problem.width
        if not isinstance(answer, np.ndarray):
            found = "None" if answer is None else f"a {type(answer).__name__}"
        elif answer.ndim and not len(answer):
            return np.zeros((0, width), np.uint8)
        elif answer.shape[1:] != (width,) or answer.dtype != np.uint8:
            found = f"{answer.dtype} of shape {answer.shape}"
        elif answer.tobytes().translate(None, _PAULIS):
            frame = self.committed + int(answer.max(axis=1).argmax())
            found = f"the value {answer.max()} for frame {frame}"
        else:
            return np.array(answer, order="C")  # the decoder may reuse its buffer
        raise self._fault(
            "shape",
            f"returned {found} {when}. It must return a numpy array of uint8, of shape "
            f"(frames, {width}), with 0, 1, 2, 3 for I, X, Y, Z; it may have no rows.",
        )

    def _chances(self, answer: object, when: str) -> NDArray[Any]:
        shape = self._problem.outputs, 4
        if not isinstance(answer, np.ndarray):
            found = "None" if answer is None else f"a {type(answer).__name__}"
        elif answer.ndim and not len(answer):
            return np.zeros((0, *shape))
        elif answer.shape[1:] != shape or answer.dtype.kind != "f":
            found = f"{answer.dtype} of shape {answer.shape}"
        elif not (answer.min() >= 0 and abs(answer.sum(axis=2) - 1).max() < 1e-4):
            found = "chances that are negative, or do not add up to 1,"
        else:
            return np.array(answer, np.float64, order="C")
        raise self._fault(
            "shape",
            f"returned {found} {when}. A soft decoder must return a numpy array of floats, of "
            f"shape (frames, {shape[0]}, 4): the chances of I, X, Y and Z on each output pair.",
        )

    def _timed(self, function: Callable[..., Any], *arguments: object) -> Any:
        began = perf_counter()
        answer = function(*arguments)
        self.seconds += perf_counter() - began
        return answer

    def _call(self, when: str, function: Callable[..., Any], *arguments: object) -> Any:
        """Run it on the decoder's thread. `when` is for a fault, unless the function says more."""
        self._when = when
        # Native code that hangs while holding the GIL stops this thread too. Then only
        # faulthandler's watchdog can say where, and end the process.
        faulthandler.dump_traceback_later(self._timeout + _GRACE, exit=True, file=2)
        self._calls.put(partial(function, *arguments))
        try:
            answer, error = self._answer()
        except Empty:
            frame = sys._current_frames().get(self._thread.ident or 0)
            stack = own_stack(traceback.extract_stack(frame)).format() if frame else []
            place = printable_lines("".join(stack))
            raise self._fault(
                "hung",
                f"did not return within {self._timeout:g} s {self._when}. If it is only slow, set "
                f"{TIMEOUT_VARIABLE} to more seconds. It was at:\n{place}",
            ) from None
        finally:
            faulthandler.cancel_dump_traceback_later()
        if isinstance(error, InputError | DecoderError):
            raise error
        if error:
            raise self._fault("raised", f"raised {self._when}:\n{own_traceback(error)}")
        return answer

    def _answer(self) -> tuple[Any, BaseException | None]:
        """In short waits: a long one can miss a signal, and on Windows always does."""
        deadline = perf_counter() + self._timeout
        while perf_counter() < deadline - _GLANCE:
            with suppress(Empty):
                return self._answers.get(timeout=_GLANCE)
        return self._answers.get(timeout=max(deadline - perf_counter(), 0))

    def _fault(self, fault: Fault, what: str) -> DecoderError:
        return DecoderError(f"The decoder {self._name} {what}", fault)


def _timeout() -> float:
    text = os.environ.get(TIMEOUT_VARIABLE, "")
    try:
        seconds = float(text or TIMEOUT)
    except ValueError:
        seconds = 0
    if not 0 < seconds <= 1e6:
        raise InputError(f"{TIMEOUT_VARIABLE} is {quoted(text)}. Set it to seconds, up to 1e6.")
    return seconds


def _serve(
    calls: SimpleQueue[Callable[[], Any] | None],
    answers: SimpleQueue[tuple[Any, BaseException | None]],
) -> None:
    while call := calls.get():
        try:
            answers.put((call(), None))
        except BaseException as error:
            answers.put((None, error))
        del call
