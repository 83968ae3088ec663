"""Which distilled pairs an audit takes. Every role works that out alone, so it needs no word.

The output pairs of the last stage are numbered from 0, frame after frame. They are cut into runs of
about one over the share, and one pair of each run is taken, at a place that a hash picks. So the
share is exact, and the sample does not fall in step with the frames.
"""

from ebitflow.protocol.wire.terms import Fate, Terms

_MILLION = 10**6
_WORD, _MULTIPLIER = 0xFFFFFFFF, 0x45D9F3B


def with_audit(fates: bytes, start: int, terms: Terms) -> bytes:
    """The `fates` of the frames from `start`, with `AUDITED` for the released pairs that it takes.

    On the wire they stay `RELEASED`.
    """
    if not (terms.audit and terms.last):
        return fates
    parts, first = round(terms.audit * _MILLION), start * terms.scheme.code.outputs
    marked, released = bytearray(fates), int(Fate.RELEASED)
    for run in range(first * parts // _MILLION, (first + len(fates)) * parts // _MILLION + 1):
        place = _taken_from(run, parts) - first
        if 0 <= place < len(fates) and fates[place] == released:
            marked[place] = Fate.AUDITED
    return bytes(marked)


def _taken_from(run: int, parts: int) -> int:
    """The pair that is taken from the run with this number, at so many `parts` in a million."""
    first, after = run * _MILLION // parts, (run + 1) * _MILLION // parts
    hashed = run & _WORD
    for _ in range(2):
        hashed = (hashed >> 16 ^ hashed) * _MULTIPLIER & _WORD
    return first + (hashed >> 16 ^ hashed) % (after - first)
