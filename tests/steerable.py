"""A steerable run in virtual time."""

from contextlib import contextmanager

from ebitflow.channel.classical.virtual import Network
from ebitflow.channel.quantum.steering import Steering
from ebitflow.run.assembly import alice_of, bob_of, source_of
from ebitflow.run.summary import summarise
from ebitflow.settings.flags import SIMULATE, read_settings


class SteerableRun:
    def __init__(self, source, settings):
        self.source, self.alice, self.bob = source, alice_of(settings), bob_of(settings)
        self.steering, self.network = Steering(source), Network(0)
        for role in (source, self.alice, self.bob):
            self.network.add(role)

    @property
    def emitted(self):
        return self.source.frames

    def wait(self, seconds):
        self.network.connections["source"].flush(self.network.now)
        self.network.run(10**7, self.network.now + seconds)

    def do(self, action, *values):
        getattr(self.steering, action)(*values, self.network.now)
        self.wait(0)

    def look(self):
        self.steering.look()
        self.wait(0)
        return self.steering.glimpse

    def finish(self):
        self.wait(0)
        self.network.run(10**7)
        return summarise(self.source.report())

    def losses(self):
        roles = self.source, self.alice, self.bob
        return [
            (r.name, e[2]["peer"]) for r in roles for e in r.events if e[1] == "connection lost"
        ]


@contextmanager
def rehearsal(**flags):
    """By default 400 frames of a code with 3 pairs in each, at 10 frames a second."""
    flags = {"seed": 1, "wait": 0, "frames": 400, "rate": 30, "noise": "4%", **flags}
    flags = {name: value for name, value in flags.items() if value is not None}
    settings = read_settings(flags, (*SIMULATE, "wait"))
    with source_of(settings) as source:
        yield SteerableRun(source, settings)
