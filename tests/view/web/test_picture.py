from itertools import product

import numpy as np
import pytest
import stim

from ebitflow.view.web.picture import PIXELS, Pictures, Transmission
from tests.steerable import rehearsal


def superdense(pixel, error):
    """Bob's two bits, from the circuit itself."""
    noise, message = "IXYZ"[error], "IXYZ"[pixel]
    circuit = stim.Circuit(f"H 0\nCX 0 1\n{noise} 1\n{message} 0\nCX 0 1\nH 0\nM 0 1")
    z, x = circuit.compile_sampler().sample(1)[0]
    return {(0, 0): 0, (1, 0): 1, (1, 1): 2, (0, 1): 3}[int(x), int(z)]


def test_each_pixel_arrives_as_superdense_coding_delivers_it():
    errors = np.random.default_rng(0).integers(4, size=(PIXELS.size, 1), dtype=np.uint8)
    (transmission := Transmission()).send(errors)
    table = {pair: superdense(*pair) for pair in product(range(4), repeat=2)}
    pairs = list(zip(PIXELS.ravel().tolist(), errors.ravel().tolist(), strict=True))
    assert set(pairs) == set(table)
    assert transmission.read()["received"] == "".join(str(table[pair]) for pair in pairs)


def test_the_picture_does_not_depend_on_the_batches():
    errors = np.random.default_rng(1).integers(4, size=(1000, 3), dtype=np.uint8)
    whole, parts = Transmission(), Transmission()
    whole.send(errors)
    for part in np.split(errors, [1, 1, 100, 700, 990]):
        parts.send(part)
    assert whole.read() == parts.read()
    received = PIXELS.flatten()
    for i, error in enumerate(errors.ravel()):
        received[i % PIXELS.size] = PIXELS.flat[i % PIXELS.size] ^ error
    assert whole.read()["received"] == "".join(map(str, received))


@pytest.mark.parametrize(
    "flags",
    [{"frames": 120}, {"frames": 90, "code": "half-d5-assisted", "catalyst": "ideal"}],
    ids=str,
)
def test_the_wrong_pixels_are_the_pairs_with_errors(flags):
    with rehearsal(noise="12%", **flags) as run:
        pictures = Pictures(run.source)
        summary = run.finish()
        flawed = run.source.report().first.counted.flawed_pairs
    seen = pictures.read()
    for name, sent, wrong in (
        ("raw", summary["noisy_pairs"], flawed),
        ("distilled", summary["released_pairs"], summary["bad_pairs"]),
    ):
        assert len(seen[name]["received"]) == sent
        assert sum(map(str.__ne__, seen[name]["received"], seen["original"])) == wrong > 0
