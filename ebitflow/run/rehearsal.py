"""Loading Bob's kernels before he calls the source.

He loads all that a run needs as he joins it, before the stream begins. But he is silent meanwhile,
and if a kernel has to be compiled the source drops him, so that he must call again.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ebitflow.bob.pipeline import Pipeline, needs_chances
from ebitflow.bob.scheduling import Decoding
from ebitflow.plugins.lookup import BUILT_IN
from ebitflow.protocol.errors import EbitflowError
from ebitflow.protocol.wire.messages import Position
from ebitflow.protocol.wire.terms import Terms
from ebitflow.run.assembly import chain_of, hardware_of
from ebitflow.settings.flags import Settings


def rehearse(decoding: Decoding, stages: Sequence[Terms]) -> None:
    """Set up a pipeline for each of those stages, and throw it away. No plug-in is called."""
    plugged_in = decoding.build is not None and decoding.name.lower() not in BUILT_IN
    for terms in stages:
        terms = terms.with_target(decoding.target)
        if plugged_in and not needs_chances(terms):
            continue
        own = replace(decoding, build=None) if plugged_in else decoding
        with suppress(EbitflowError):  # if the real run has this fault too, it will say so
            Pipeline(terms, own, Position(terms), consumer=False)


def usual_stages() -> list[Terms]:
    """The default run, for a Bob who is on his own and has yet to hear of the real one."""
    settings = Settings(frames=0)
    return chain_of(settings, hardware_of(settings))
