"""The manual's generated pages are those that the source gives today."""

import pytest

from docs.generate import DOCS, PAGES, generated


@pytest.mark.parametrize("page", PAGES)
def test_a_generated_page_is_up_to_date(page):
    assert (DOCS / page).read_text(encoding="utf-8") == generated(page), "Run `make docs`."
