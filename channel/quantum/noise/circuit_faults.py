"""The faults of both parties' gates, measurements and memories, drawn from the fault model."""

from math import log

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise import draws
from ebitflow.channel.quantum.noise.draws import TILE, uniform, word
from ebitflow.protocol.algebra.binary import combine
from ebitflow.protocol.circuits.fault_model import FaultModel, Site
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import Frames

Floats = NDArray[np.float64]


class CircuitFaults(Forkable):
    """Round after round: the checks that faults flip, and the Paulis that they leave on outputs.

    Those of the gates come first, and then those of decay.
    """

    constant = ("_keys", "_table", "_idling", "_shares", "_hazards")

    def __init__(self, scheme: Scheme, hardware: Hardware, name: str) -> None:
        model = FaultModel(scheme, hardware.noise, hardware.misread, hardware.local)
        self._effects, self._hardware = model.effects, hardware
        self._keys = [draws.key(hardware.seed, f"{name} {what}") for what in ("gates", "idling")]
        sites = (*model.in_round, *model.between_rounds)
        bits = max((e.bit_length() for site in sites for e in site.effects), default=0)
        rounds = bits // self._effects.columns + 1
        self._carry = np.zeros((rounds, scheme.code.width + scheme.code.outputs), np.uint8)
        self._table = self._tabulate(model.in_round)
        self._idling = self._tabulate(model.between_rounds)
        self._shares = np.ones((len(model.in_round), 16))
        for shares, site in zip(self._shares, model.in_round, strict=True):
            shares[: len(site.chances) - 1] = np.cumsum(site.chances[1:]) / sum(site.chances[1:])
            shares[len(site.chances) - 2] = 1.0
        self._hazards = np.cumsum([-np.log1p(-sum(site.chances[1:])) for site in model.in_round])

    def run(self, start: int, count: int, idle: Floats | None) -> tuple[Frames, Frames]:
        """`count` rounds, for each of which the pairs in memory have waited `idle` seconds."""
        values = np.zeros((count + len(self._carry), self._carry.shape[1]), np.uint8)
        values[: len(self._carry)] = self._carry
        if idle is not None:
            held = np.zeros((count, len(self._idling)), np.uint8)
            draws.decay(held, self._keys[1], start, idle, *self._hardware.lifetimes)
            _spread(values, held, self._idling)
        _strike(values, count, self._keys[0], start, self._hazards, self._shares, self._table)
        self._carry, m = values[count:], self._effects.m
        return values[:count, :m], values[:count, m:]

    def _tabulate(self, sites: list[Site]) -> Frames:
        """`(sites, 16, rounds, m + 2 * outputs)`: what each fault does."""
        table, effects = np.zeros((len(sites), 16, *self._carry.shape), np.uint8), self._effects
        for rows, site in zip(table, sites, strict=True):
            first = effects.m + effects.outputs * (len(site.effects) == 2)
            for fault in range(len(site.chances)):
                effect = combine(site.effects, fault)
                for late, i in effects.checks(effect):
                    rows[fault, late, i] = 1
                for late, slot, pauli in effects.paulis(effect):
                    rows[fault, late, first + slot] = pauli
        return table


@kernel
def _strike(
    values: Frames, count: int, key: int, start: int, hazards: Floats, shares: Floats, table: Frames
) -> None:
    """The sites lie end to end, each as long as its hazard. Gaps between faults are drawn."""
    if not len(hazards):
        return
    sums, flips, span = values.ravel(), table.ravel(), table.shape[2] * table.shape[3]
    for tile in range(start // TILE, (start + count + TILE - 1) // TILE):
        stream, drawn, row, place = word(key, tile), 0, 0, 0.0
        while True:
            place -= log(uniform(stream, drawn))
            if place >= (TILE - row) * hazards[-1]:
                break
            whole = int(place / hazards[-1])
            row, site = row + whole, 0
            while site < len(hazards) - 1 and hazards[site] <= place - whole * hazards[-1]:
                site += 1
            at = tile * TILE + row - start
            if 0 <= at < count:
                which, fault = uniform(stream, drawn + 1), 1
                while shares[site, fault - 1] < which:
                    fault += 1
                first, effect = at * values.shape[1], (16 * site + fault) * span
                for i in range(span):
                    sums[np.uint64(first + i)] ^= flips[np.uint64(effect + i)]
            place, drawn = hazards[site], drawn + 2


@kernel
def _spread(values: Frames, faults: Frames, table: Frames) -> None:
    """Add what each round's fault at each site does."""
    for row in range(len(faults)):
        for site in range(faults.shape[1]):
            for late in range(table.shape[2] if faults[row, site] else 0):
                for i in range(table.shape[3]):
                    values[row + late, i] ^= table[site, faults[row, site], late, i]
