from itertools import pairwise

import pytest

from tests.view.web.scenes import staged

STREAM = "program: stream OUT1 Y1Y2 Y1Z0 MX1 X0X1 MY1 NEXT 1 2 0"


@pytest.mark.parametrize("code", ["pumping", "stringent", STREAM])
def test_a_pair_stays_in_its_qubit_until_it_leaves_and_the_books_agree(code):
    with staged(code=code, noise="15%", delay="10ms") as run:
        run.wait(0.8)  # so few rounds that all are shown
        early, books = run.read()["program"]["rounds"], run.source.report().first
        run.wait(10)
        late = run.read()["program"]["rounds"]
    assert sum(round_["begins"].count("n") for round_ in early) == books.entered > 10
    ends = "".join(round_["ends"] for round_ in early)
    assert ends.count("m") + ends.count("f") == books.measured
    assert ends.count("o") == books.emitted
    for before, after in (*pairwise(early), *pairwise(late)):
        assert [q == "h" for q in before["ends"]] == [q == "h" for q in after["begins"]]


def test_a_code_is_not_drawn_as_qubits():
    with staged() as run:
        assert run.read()["program"] is None
