from fractions import Fraction
from random import Random

import pytest
import stim
from hypothesis import assume, given, settings

from ebitflow.protocol.algebra.pauli import X, Z
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.circuits.stim_export import stim_circuit
from ebitflow.protocol.codes import css
from ebitflow.protocol.codes.block import encoding
from ebitflow.protocol.codes.constructions import construct
from ebitflow.protocol.codes.repair import repaired
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.settings.loading import load_code
from tests.protocol.brute import all_commute, clashes, rank, rows, same_span, string
from tests.strategies import KINDS, generator_sets, random_row, random_rows

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=25)
CASES = [
    *((name, KINDS) for name in ("auto", "short", "upper", "lower")),
    ("css", ("css", "commuting-css")),
    ("block", ("block",)),
]


def assert_distils(code):
    """In stim, each further frame gives Φ+ pairs at the stated yield, net of its catalysts."""
    scheme, released = scheme_of(code), []
    for more in (1, 3):
        circuit = stim_circuit(code, Noise(0, 0, 0), scheme.head + scheme.tail + more)
        assert not circuit.compile_sampler(seed=0).sample(24)[:, -circuit.num_observables :].any()
        released.append(circuit.num_observables // 2)
    assert Fraction((released[1] - released[0]) // 2 - code.catalysts, code.n) == code.net_yield


@pytest.mark.parametrize(("construction", "kinds"), CASES)
@pytest.mark.slow
def test_any_generators_give_a_commuting_stabilizer_that_distils(construction, kinds):
    @seeded
    @given(generator_sets(kinds, max_n=6, max_m=4))
    def check(generators):
        code = construct("random", generators, construction)
        assert all_commute(code.stabilizer)
        assert same_span(code.generators, repaired(generators)[0])
        assert_distils(code)

    check()


@seeded
@given(generator_sets(max_m=4))
def test_the_short_form_is_no_longer_than_its_generators(generators):
    code = construct("random", generators, "short")
    assert [row.span for row in code.stabilizer] == [row.span for row in code.generators]
    assert bool(code.catalysts) != all_commute(generators)


def css_rows(seed):
    random = Random(seed)
    kinds = [X, Z, *random.choices((X, Z), k=random.randint(0, 3))]
    random.shuffle(kinds)
    return repaired([random_row(random, 6, random.randint(1, 3), (p,)) for p in kinds])[0]


def clash_rank(generators, frames=40):
    """The rank a frame of the matrix of which Z checks clash with which X checks."""
    z_rows, x_rows = ([row for row in generators if any(row.x) == x] for x in (False, True))
    bits = [
        sum(1 << (i + 9) * len(x_rows) + j for j, x in enumerate(x_rows) for i in clashes(z, x))
        for z in z_rows
    ]

    def over(count):
        return rank(row << t * len(x_rows) for row in bits for t in range(count))

    return over(frames + 1) - over(frames)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_css_codes_get_the_fewest_catalysts_and_no_larger_a_trellis(seed):
    generators = css_rows(seed)
    code = construct("random", generators)
    assert code.catalysts == clash_rank(generators)
    assert css.is_css(code.stabilizer)
    assert same_span(code.generators, generators)
    assert sum(map(code.open_frames, range(code.m))) <= sum(row.span for row in generators)
    assert_distils(code)


@pytest.mark.parametrize("seed", range(40))
def test_gram_schmidt_leaves_each_row_clashing_with_its_partner_alone(seed):
    generators = css_rows(seed)
    pairs, isotropic = css.gram_schmidt(generators)
    result = [row for pair in pairs for row in pair] + isotropic
    assert len(pairs) == clash_rank(generators)
    assert same_span(repaired(result)[0], generators)
    for i, u in enumerate(result):
        partners = [j for j, v in enumerate(result) if clashes(u, v)]
        assert partners == ([i ^ 1] if i < 2 * len(pairs) else [])


def test_gram_schmidt_alone_can_be_catastrophic():
    results = (css.gram_schmidt(css_rows(seed)) for seed in range(40))
    assert any(repaired([*sum(pairs, ()), *rest])[1] for pairs, rest in results)


@seeded
@given(generator_sets(("block",), max_n=8, max_m=7))
def test_the_encoding_circuit_makes_the_generators_with_the_fewest_ebits(generators):
    assume(rank(row.bits for row in generators) == len(generators))
    block = encoding(generators)
    products = (sum(len(clashes(u, v)) << j for j, v in enumerate(generators)) for u in generators)
    assert 2 * block.ebits == rank(products)
    assert same_span(block.generators, generators)
    lines = (f"{name} {a} {b if name == 'CX' else ''}" for name, a, b, _ in block.gates)
    circuit = stim.Circuit("\n".join(lines))
    for before, after in zip(block.canonical, block.generators, strict=True):
        assert before.weight == 1
        assert list(string(before, 0, 0).after(circuit)) == list(string(after, 0, 0))


@pytest.mark.parametrize(
    ("spec", "construction"),
    [
        ("forney", "unassisted"),
        ("steane", "unassisted"),
        ("wkb-single", "short"),
        ("wkb-css", "css"),
        ("wkb-block", "block"),
    ],
)
def test_the_construction_is_picked_automatically(spec, construction):
    assert load_code(spec).construction == construction


def test_a_flag_overrides_the_choice():
    assert [load_code("wkb-css", name).catalysts for name in ("css", "upper", "lower")] == [1, 2, 2]


def test_rows_are_shortened_only_when_their_trellis_would_not_fit():
    x, z = rows("XXX|XZY, ZZZ|ZYX")
    assert construct("near", [x, z + x.shifted(3)]).trellis_states == 32
    far = construct("far", [x, z + x.shifted(30)])
    assert far.trellis_states == 4
    assert "Shorter" in far.notes[0]


@pytest.mark.parametrize(
    ("spec", "construction", "reason"),
    [
        ("poly2trellis(7,[133 171])", "auto", "rates 1/2 and 1/2"),
        ("f4: 1W|11", "auto", "no positive yield"),
        ("XX, ZZ", "auto", "no positive yield"),
        ("XI, ZI, IZ", "auto", "no positive yield"),
        ("III|III", "auto", "identity"),
        ("forney", "css", "all Z or all X"),
        ("forney", "block", "one frame long"),
        ("forney", "best", "auto, short, upper"),
        ("css: 1+D^16, 1+D+D^16, D^3", "auto", "limit is 2\\^16"),
        ("f4: 1+D^8, 1+wD+D^8, D^3", "auto", "limit is 2\\^16"),
        ("XZ" * 16 + "|" + "Z" * 31 + "I, " + "Y" * 31 + "I", "upper", "limit is 32"),
    ],
)
def test_refusals_give_the_reason(spec, construction, reason):
    with pytest.raises(InputError, match=reason):
        load_code(spec, construction)


def test_huge_generators_are_refused_before_any_algebra(monkeypatch):
    monkeypatch.setattr("ebitflow.protocol.codes.constructions.repaired", None)
    with pytest.raises(InputError, match="limit"):
        construct("huge", random_rows(0, "free") * 200)


def test_a_block_code_that_breaks_even_is_kept_with_a_note():
    code = load_code("wkb-block")
    assert code.net_yield == 0
    assert "zero" in code.notes[0]
    assert_distils(code)
