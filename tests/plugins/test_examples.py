"""The example decoders, against ours on one stream."""

from pathlib import Path

import numpy as np
import pytest

from ebitflow.bob.decoders.interface import Problem
from ebitflow.plugins.lookup import load_decoder
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.measure import measure
from ebitflow.settings.loading import load_code
from tests.bob.decoders.decoding import decoded, draw

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(
    params=[
        ("tutorial.py:Decoder", "numpy"),
        ("bposd.py:decoder", "ldpc"),
        ("tesseract.py:decoder", "tesseract_decoder"),
    ],
    ids=lambda example: example[0],
)
def build(request):
    name, library = request.param
    pytest.importorskip(library)
    return load_decoder(f"{EXAMPLES}/{name}")


@pytest.mark.parametrize("name", ["forney", "wkb-quaternary", "five-qubit"])
def test_an_example_leaves_under_twice_the_bad_pairs_of_viterbi(build, name):
    code, noise = load_code(name), Noise.depolarizing(0.03)
    assert (
        measure(code, noise, 2000, decoder=build).bad_pairs
        < 2 * measure(code, noise, 2000).bad_pairs
    )


@pytest.mark.parametrize(("window", "step"), [(5, 1), (0, 1), (4, 7)])
def test_an_example_does_not_depend_on_chunking(build, window, step):
    problem = Problem(load_code("forney"), Noise.depolarizing(0.03), window, step)
    syndromes, _ = draw(problem, 200, np.random.default_rng(3))
    whole, cut = (decoded(build(problem), syndromes, cuts=cuts) for cuts in ((), range(0, 200, 3)))
    assert np.array_equal(np.concatenate(whole), np.concatenate(cut))


def test_the_tutorial_shows_the_example_as_it_is():
    code = (EXAMPLES / "tutorial.py").read_text().partition("\n\n")[2]
    page = (EXAMPLES.parent / "docs/decoder-tutorial.md").read_text()
    assert f"# file: mine.py\n{code}```" in page
