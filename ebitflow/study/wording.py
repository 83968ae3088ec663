"""A row's figures as text, for the terminal and the report."""

from collections.abc import Sequence

from ebitflow.study.baselines import BBPSSW, DEJMPS
from ebitflow.study.measures import AT_USE, INFIDELITIES, MEASURES, Figures, at_use, interval, unit

_FEW = 4


def planned(row: Figures) -> str:
    """The chain and the flags that the row's plan chose, or ""."""
    if not (code := row.get("planned_code")):
        return ""
    return f"{code}, with {flags}" if (flags := row["planned_flags"]) else str(code)


def unsteady(row: Figures) -> str:
    """Why the row has no steady state, or ""."""
    if not (what := row["bottleneck"]):
        return ""
    return f"no steady state: the {what} carries {number(row['bottleneck_per_second'])} pairs/s"


def baseline_name(baseline: Figures) -> str:
    """Such as "2 rounds of DEJMPS"."""
    rounds = baseline["rounds"]
    if baseline["baseline"] in (BBPSSW, DEJMPS):
        return f"{rounds} round{'s' * (rounds > 1)} of {baseline['baseline']}"
    return ", with ".join(filter(None, (baseline["baseline"], baseline.get("buffering"))))


def figures(row: Figures, measures: list[str]) -> str:
    """Those `measures`, after the two that always matter."""
    always = "infidelity", "yield"
    if "used_pairs" in row:
        always = "infidelity_at_use", "availability"
    # An infidelity comes with its expectation.
    names = dict.fromkeys(name.removeprefix("expected_") for name in (*always, *measures))
    return ", ".join(f"{MEASURES[name]} {value_of(row, name)}" for name in names)


def value_of(row: Figures, measure: str) -> str:
    """With its unit, and any interval."""
    if measure.endswith(AT_USE):
        return value_of(at_use(row), measure.removesuffix(AT_USE))
    if measure in INFIDELITIES:
        return infidelity(row) if measure == "infidelity" else expected(row)
    if (value := row[measure]) is None:
        return "–"
    if row.get(f"{measure}_low") is None:
        return number(value) + unit(measure)
    ends = value, *interval(row, measure)
    value, low, high = (f"{x:.4f}" if measure == "availability" else number(x) for x in ends)
    return f"{value} [{low}, {high}]{unit(measure)}"


def infidelity(row: Figures) -> str:
    """The count, and beside it any expectation."""
    modelled = row.get("expected_high") is not None
    return f"{counted(row)}, expected {expected(row)}" if modelled else counted(row)


def expected(row: Figures) -> str:
    """The infidelity in Bob's model, with its interval."""
    if (value := row["expected_infidelity"]) is None:
        return "–"
    return f"{value:.2e} [{row['expected_low']:.2e}, {row['expected_high']:.2e}]"


def counted(row: Figures) -> str:
    """The infidelity with its interval, or its upper bound if no bad pair was seen."""
    if (value := row["infidelity"]) is None:
        fate = "used" if row.get("used_pairs") == 0 else "released"
        return "not counted" if row["released_pairs"] else f"unknown: no pair was {fate}"
    if (basis := row.get("basis", "counted")) != "counted":
        return f"{value:.2e} expected" if basis == "expected" else f"{value:.2e}"
    low, high = row["infidelity_low"], row["infidelity_high"]
    return f"{value:.2e} [{low:.2e}, {high:.2e}]" if value else f"< {high:.1e}"


def number(value: float | None) -> str:
    """To three figures, or to the nearest whole number if that is more."""
    if value is None:
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def series(words: Sequence[str], last: str = "and") -> str:
    """
    >>> series(["a", "b", "c"], "or")
    'a, b or c'
    """
    *rest, final = words
    return f"{', '.join(rest)} {last} {final}" if rest else final


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves the other letters alone."""
    return text[:1].upper() + text[1:]


def a_few(labels: Sequence[str]) -> str:
    """The first few labels of points, which may hold commas, and a count of the rest."""
    more = len(labels) - _FEW
    return "; ".join(labels[:_FEW]) + (f"; and {more} more" if more > 0 else "")
