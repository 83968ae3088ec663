"""The auditor: it has the device measure the pairs that an audit takes, and sees only outcomes."""

from functools import partial

import numpy as np

from ebitflow.channel.quantum.device import Device, Sample
from ebitflow.channel.quantum.noise import draws
from ebitflow.channel.quantum.stage import Settled
from ebitflow.channel.statistics.audit import Audit
from ebitflow.channel.statistics.tally import burst_of
from ebitflow.protocol.wire.terms import Fate, Terms


class Auditor:
    """For the last stage, which has these `terms`. The `seed` fixes the bases."""

    def __init__(self, terms: Terms, device: Device, seed: int) -> None:
        self.audit = Audit(terms.audit, burst_of(terms.scheme), terms.readout)
        self._device, self._key, self._taken = device, draws.key(seed, "audit bases"), 0

    def measure(self, settled: Settled) -> None:
        """Frames have met their fates, and both parties know which pairs to measure."""
        taken, risks = settled.decision.fates == Fate.AUDITED, settled.decision.total_risks
        bases = np.zeros((np.count_nonzero(taken), 1), np.uint8)
        draws.scatter(bases, 1, self._key, self._taken, 1 / 3, 1 / 3, 1 / 3)
        if len(bases):
            time = float(settled.timing.heard[-1])
            sample = Sample(self._taken, settled.tags[taken], bases[:, 0], time)
            own_risks = None if risks is None else risks[taken]
            self._device.audit(sample, partial(self.audit.add, risks=own_risks))
            self._taken += len(bases)
