"""The auditor: it has the device measure the pairs that an audit takes, and sees only outcomes."""

from dataclasses import astuple, replace
from functools import partial

import numpy as np

from ebitflow.channel.quantum.device import Device, Sample
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise import draws
from ebitflow.channel.quantum.stage import Settled
from ebitflow.channel.statistics.audit import Audit
from ebitflow.channel.statistics.tally import burst_of
from ebitflow.protocol.estimate import READOUT, Figure
from ebitflow.protocol.wire.messages import Learned
from ebitflow.protocol.wire.terms import Fate, Terms


class Auditor:
    """For the last stage, which has these `terms`. The hardware's seed fixes the bases."""

    def __init__(self, terms: Terms, device: Device, hardware: Hardware) -> None:
        self._audit = Audit(terms.audit, burst_of(terms.scheme), terms.readout)
        self._device, self._hardware = device, hardware
        self._key, self._taken = draws.key(hardware.seed, "audit bases"), 0

    def audit(self, learned: Learned | None) -> Audit:
        """So far. It also allows for any readout error that Bob has `learned` from steady noise."""
        estimate = learned.estimate if learned and not learned.misfit else None
        if not estimate or READOUT in estimate.unseen:
            return self._audit
        misreads = (replace(self._hardware, readout=r).misread for r in astuple(estimate.readout))
        return self._audit.allowing_for(Figure(*misreads))

    def measure(self, settled: Settled) -> None:
        """Frames have met their fates, and both parties know which pairs to measure."""
        taken, risks = settled.decision.fates == Fate.AUDITED, settled.decision.total_risks
        bases = np.zeros((np.count_nonzero(taken), 1), np.uint8)
        draws.scatter(bases, 1, self._key, self._taken, 1 / 3, 1 / 3, 1 / 3)
        if len(bases):
            time = float(settled.timing.heard[-1])
            sample = Sample(self._taken, settled.tags[taken], bases[:, 0], time)
            own_risks = None if risks is None else risks[taken]
            self._device.audit(sample, partial(self._audit.add, risks=own_risks))
            self._taken += len(bases)
