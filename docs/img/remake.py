"""Remake pictures from real runs: `python -m docs.img.remake [NAME ...]`.

The names are demo, near-term, demand, when, key and distance. It needs the `dev` extra.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.image import imread, imsave
from playwright.sync_api import expect

from tests.view.web.served import chromium, demo

HERE = Path(__file__).parent
STUDIES = {
    "near-term": ("studies", "rate.png"),
    "demand": ("studies", "availability.png", "infidelity_at_use.png"),
    "when": ("studies", "best.png"),
    "key": ("studies", "key.png"),
    "distance": ("two_nodes", "rate.png"),
}
"""Each example's folder, and the plots that the manual takes from it, one above the other."""
FRAMES = 1200
"""A minute's worth, which fills the chart of Bob's estimate and the distilled picture."""


def instructive(snapshot):
    """Errors that are corrected, others that Bob is still thinking about, and a few discards."""
    stream = snapshot["stream"]
    fixed = [c["frame"] for c in stream["columns"][-38:] if c["correction"].strip("I")]
    committed = sum(frame < stream["committed"] for frame in fixed)
    discarded = sum(c["ebits"] in ("d", "e") for c in stream["columns"][-38:])
    return min(committed, len(fixed) - committed) >= 2 and 2 <= discarded <= 6


def stack(pictures, path):
    imsave(path, np.vstack([imread(picture) for picture in pictures]))


def from_study(name):
    folder, *plots = STUDIES[name]
    study = HERE.parents[1] / "examples" / folder / f"{name}.toml"
    with TemporaryDirectory() as out:
        subprocess.run([sys.executable, "-m", "ebitflow", "sweep", study, "--out", out], check=True)
        stack([Path(out, plot) for plot in plots], HERE / f"{name}.png")


def from_demo():
    flags = (
        "--noise",
        "4%",
        "--target",
        "1e-3",
        "--learn",
        "--seed",
        2,
        "--rate",
        60,
        "--delay",
        "150ms",
    )
    with demo(*flags) as show, chromium() as browser:
        tab = browser.new_page()
        tab.set_viewport_size({"width": 1440, "height": 810})
        tab.goto(show.presenter)  # it watches from the start, for the chart of Bob's estimate
        snapshot = show.snapshot(
            lambda snapshot: snapshot["stream"]["emitted"] > FRAMES and instructive(snapshot)
        )
        # A screenshot takes longer than a frame lasts, so the page is held at that scene.
        tab.route("**/scene", lambda route: route.fulfill(json=snapshot))
        pairs = f"{snapshot['summary']['noisy_pairs']:,}"
        expect(tab.locator("#noisy_pairs")).to_have_text(pairs, timeout=60_000)
        tab.screenshot(path=HERE / "demo.png")
        tab.unroute_all(behavior="ignoreErrors")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("demo", *STUDIES):
        from_demo() if name == "demo" else from_study(name)
