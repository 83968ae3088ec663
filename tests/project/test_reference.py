"""The pages that repeat the source, or an example, say what that says today."""

import pytest

from docs.generate import DOCS, PAGES, generated


@pytest.mark.parametrize("page", PAGES)
def test_a_generated_page_is_up_to_date(page):
    assert (DOCS / page).read_text(encoding="utf-8") == generated(page), "Run `make docs`."


@pytest.mark.parametrize("name", ["rho.txt", "nodes.toml", "distance.toml"])
def test_the_tutorial_shows_the_example_files_as_they_are(name):
    text = (DOCS.parent / "examples" / "two_nodes" / name).read_text(encoding="utf-8")
    assert f"# file: {name}\n{text}```" in (DOCS / "tutorial.md").read_text(encoding="utf-8")
