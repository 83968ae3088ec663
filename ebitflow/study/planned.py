"""`code = "plan"`: what a study asks of the planner, and how it runs the answer."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ebitflow.planning.request import PLAN, Request, read_request
from ebitflow.protocol.errors import InputError, RunError
from ebitflow.settings.flags import SIMULATE, Settings, read_settings
from ebitflow.settings.typed_text import flag_name

PLANNED = "plan"
"""In place of a code."""
_OF_THE_RUN = ("code", "frames", "seed")
"""A planned point may have these, though the planner does not take them."""


class Choice(NamedTuple):
    """A plan's best chain, the other flags that it adds or changes, and the frames it suggests."""

    code: str
    flags: dict[str, str]
    frames: int


def request_of(typed: Mapping[str, str], settings: Settings) -> Request:
    """For a point with these `settings`. In `typed`, a file is named by its full path."""
    if unfit := [key for key in typed if key not in (*PLAN, *_OF_THE_RUN)]:
        raise InputError(
            f'With code = "plan", a study cannot set {" or ".join(unfit)}: a plan chooses its own '
            "chain, window and decoder, for the built-in simulator. Remove that, or name a code."
        )
    if not settings.target:
        raise InputError(
            'code = "plan" needs a target: the most risk that a released pair may have. Add a '
            "line such as target = 1e-3 under [fixed]."
        )
    return read_request({key: text for key, text in typed.items() if key in PLAN})


def assumed(request: Request) -> dict[str, str]:
    """The flags that any plan for `request` adds to the study's own, such as a rate."""
    flags = _flags_of(request.arguments)
    return {name: text for name, text in flags.items() if name not in request.settings.typed}


def choose(request: Request, abandoned: Callable[[], bool]) -> Choice | None:
    """None if nothing reaches the target. This takes seconds."""
    from ebitflow.planning.planner import make_plan

    def progress(_what: str, _done: float) -> None:
        if abandoned():
            raise RunError("The sweep was stopped.")

    if not (best := make_plan(request, progress)["best"]):
        return None
    flags = _flags_of(best["arguments"])
    code = flags.pop("code")
    asked = _flags_of(request.arguments)
    changed = {
        name: text
        for name, text in flags.items()
        if text != asked.get(name)
        and with_flags(request.settings, {name: text}) != request.settings
    }
    return Choice(code, assumed(request) | changed, best["frames"])


def with_flags(settings: Settings, flags: Mapping[str, str]) -> Settings:
    """`settings`, with these flags in place of its own."""
    read = read_settings(flags, SIMULATE)
    return replace(settings, **{name: getattr(read, name) for name in flags})


def flags_text(flags: Mapping[str, str]) -> str:
    """For a cell of results.csv, which must not start with a dash.

    >>> flags_text({"window": "4", "qubits": "3"})
    'window=4 qubits=3'
    """
    return shlex.join(f"{name}={text}" for name, text in flags.items())


def read_flags(text: str) -> dict[str, str]:
    """The flags that `flags_text` wrote."""
    parts = (word.partition("=") for word in shlex.split(text))
    return {name: value for name, _, value in parts}


def _flags_of(arguments: Sequence[str]) -> dict[str, str]:
    options, values = arguments[::2], arguments[1::2]
    names = (flag_name(option.removeprefix("--")) for option in options)
    return dict(zip(names, values, strict=True))
