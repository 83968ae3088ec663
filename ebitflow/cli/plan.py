"""`plan`: which protocol to run on a hardware, for a target."""

import json
import sys
from typing import Annotated

import typer

from ebitflow.cli.options import takes, warn
from ebitflow.planning.request import PLAN, read_request
from ebitflow.protocol.errors import printable
from ebitflow.settings.flags import REQUESTS, Settings

_LATENCY = "The most that 99% of released pairs may take, from their first round, as in 50ms."
_AGE = "The same, from when the oldest of their noisy pairs came."
_WHAT_IF = "Also plan for one more qubit, and for each figure of the hardware twice as good."


@takes(*PLAN, *REQUESTS, "json")
def plan(
    settings: Settings,
    context: typer.Context,
    latency: Annotated[str | None, typer.Option(metavar="TIME", help=_LATENCY)] = None,
    age: Annotated[str | None, typer.Option(metavar="TIME", help=_AGE)] = None,
    what_if: Annotated[bool, typer.Option("--what-if", help=_WHAT_IF)] = False,
) -> None:
    """Find the protocols that give most pairs a second, or the best yield, for a --target.

    With --demand, find the protocol and the buffer that serve most of its requests.
    """
    flags = {name: context.params[name] for name in (*PLAN, *REQUESTS)}
    request = read_request(flags | {"latency": latency, "age": age})
    from ebitflow.cli.plan_text import lines
    from ebitflow.planning.planner import make_plan

    found = make_plan(request, _Progress(), what_if)
    print(json.dumps(found) if settings.json else "\n".join(map(printable, lines(found, request))))
    warn(found["warnings"])


class _Progress:
    """A line for each part of the work, and for each further quarter of it."""

    def __init__(self) -> None:
        self._told: dict[str, int] = {}

    def __call__(self, what: str, done: float) -> None:
        if (quarters := min(int(4 * done), 3)) > self._told.get(what, -1):
            self._told[what] = quarters
            print(f"{what}{f': {quarters / 4:.0%}' if quarters else '...'}", file=sys.stderr)
