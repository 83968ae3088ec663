"""The range and the scale of a plot's y axis, such that no stray point flattens the rest."""

from collections.abc import Iterable
from math import floor, log10

from matplotlib.axes import Axes

from ebitflow.study.x_axis import spans

_NEAR = 10
_LOGARITHMIC_SPAN = 20


def near(candidates: Iterable[float], values: list[float]) -> list[float]:
    """The candidates within a factor of ten of the range of `values`.

    >>> near([0.1, 3, 900, 1e5], [17, 100])
    [3, 900]
    """
    if not values:
        return []
    low, high = min(values) / _NEAR, max(values) * _NEAR
    return [value for value in candidates if low <= value <= high]


def worth_showing(values: list[float], able: list[float]) -> list[float]:
    """The values that are near those of the `able` points, which meet the aim."""
    if not able or min(able) < 0 or not any(able):
        return values
    shown = near(values, able)
    # A linear axis that starts at 0 has room for the lower values at little cost.
    lower_fit = min(values) < min(shown) and not spans(shown, _LOGARITHMIC_SPAN)
    return [*shown, 0] if lower_fit or 0 in values else shown


def set_scale(axes: Axes, values: list[float], from_zero: bool) -> None:
    """Make room for `values`, on a logarithmic axis if they differ widely."""
    if not values:
        return
    low, high = min(values), max(values)
    positive = [value for value in values if value > 0]
    if low < 0 or not spans(positive, _LOGARITHMIC_SPAN):
        margin = max(0.06 * (high - low), 0.03 * abs(high)) or 1
        axes.set_ylim(0 if from_zero and low > 0 else low - margin, high + margin)
    elif low == 0:  # a point that gave nothing must not cost the others their logarithmic axis
        least = 10 ** floor(log10(min(positive)))
        axes.set_yscale("symlog", linthresh=least)
        axes.set_ylim(-least / 10, 1.5 * high)
    else:
        axes.set_yscale("log")
        axes.set_ylim(low / 1.5, 1.5 * high)
