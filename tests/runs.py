"""A run in virtual time whose roles and messages a test can get at."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from ebitflow.channel.classical.virtual import MemoryWire, Network
from ebitflow.run.assembly import alice_of, bob_of, source_of
from ebitflow.run.simulation import take_over
from ebitflow.run.summary import summarise
from ebitflow.settings.flags import SIMULATE, read_settings


class _Tapped(MemoryWire):
    def send(self, message):
        self.network.sent[self.connections.role.name, self.peer].append(message)
        super().send(message)


class _Network(Network):
    wire = _Tapped


def run(prepare=None, device=None, quick=False, **flags):
    """`prepare` is given the source before the stream starts.

    A `quick` run goes by stretches where `simulate` would, and then sends no outcomes.
    """
    settings = read_settings({"seed": 0, "wait": 0, **flags}, (*SIMULATE, "wait"))
    network, emissions, faults, verdicts = _Network(0), [], [], []
    network.sent = defaultdict(list)
    with source_of(settings) as source:
        alice, bob = alice_of(settings, device), bob_of(settings)

        def watch(began, emission):
            emissions.append((emission.errors, emission.syndromes))
            faults.append(emission.faults is not None and emission.faults)

        source.watch_rounds(watch)
        source.watch_verdicts(lambda v: verdicts.append((v.corrections, v.errors, v.fates)))
        if prepare:
            prepare(source)
        for role in (source, alice, bob):
            network.add(role)
        while quick and source.began is None:
            network.run(1)
            network.deliver()
        if quick and (stretches := take_over(source, bob, network)):
            stretches.run(lambda now: None)
        else:
            network.run(10**7)
    errors, syndromes = map(np.concatenate, zip(*emissions, strict=True))
    corrections, outputs, fates = map(np.concatenate, zip(*verdicts, strict=True))
    return SimpleNamespace(
        source=source,
        alice=alice,
        bob=bob,
        sent=network.sent,
        summary=summarise(source.report(), bob.meters),
        errors=errors,
        syndromes=syndromes,
        faults=faults,
        corrections=corrections,
        outputs=outputs,
        fates=fates,
    )
