"""The free distance and the spectrum, against enumeration and published tables."""

from dataclasses import replace

import pytest

from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.spectrum import spectrum
from ebitflow.settings.loading import load_code
from tests.protocol.brute import harmful_events
from tests.strategies import random_code

SHOR = "ZZIIIIIII, IZZIIIIII, IIIZZIIII, IIIIZZIII, IIIIIIZZI, IIIIIIIZZ, XXXXXXIII, IIIXXXXXX"
DEGENERATE = "XXXI|XZYI, ZZZZ|ZYXI, IIIZ"
NAMED = ["forney", "wkb-single", "wkb-quaternary", "wkb-css", "wkb-block", SHOR, DEGENERATE]


@pytest.mark.parametrize("which", [*NAMED, *range(60)])
def test_distance_and_spectrum_match_enumeration(which):
    code = load_code(which) if which in NAMED else random_code(which, max_n=4)
    distance = scheme_of(code).distance
    terms = {weight: count for weight, count in spectrum(code, distance).items() if weight <= 4}
    assert terms[distance] > 0
    assert harmful_events(code, max(terms)) == {w: count for w, count in terms.items() if count}


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("five-qubit", {3: 30, 4: 0, 5: 18}),
        ("steane", {3: 21, 4: 0, 5: 126}),
        # MATLAB's distspec page gives 1, 2 and 8 events, and each can be X, Y or Z.
        ("poly2trellis([5 4],[23 35 0; 0 5 13])", {5: 3, 6: 6, 7: 24}),
    ],
)
def test_published_spectra(spec, expected):
    code = load_code(spec)
    assert spectrum(code, scheme_of(code).distance) == expected


@pytest.mark.parametrize("spec", ["css: 0o7, 0o5, 0o3", "css: 0o27, 0o31, 0o23", "steane"])
def test_split_trellises_give_the_same_distance_and_count_pure_flips(spec):
    joint = load_code(spec)
    split = replace(joint)  # a copy, since built-in codes are shared
    half = joint.m // 2
    vars(split)["trellis_rows"] = tuple(range(half)), tuple(range(half, joint.m))
    distance = scheme_of.__wrapped__(split).distance
    assert distance == scheme_of(joint).distance
    assert 3 * spectrum(split, distance)[distance] == 2 * spectrum(joint, distance)[distance]
