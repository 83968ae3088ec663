"""The values of a swept key, as places along an axis."""

from collections.abc import Sequence
from math import isfinite

from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from ebitflow.settings.flags import FLAGS, NOISES, read_settings
from ebitflow.study.panels import plain
from ebitflow.study.point import Point
from ebitflow.study.study_file import Study, brief

_UNITS = {"T": "frames", "W": "frames", "K": "frames", "B": "frames", "R": "noisy pairs/s"}
_UNITS |= {"Q": "per party", "PAIRS": "pairs", "KM": "km", "BITS": "bit/s", "P": "probability"}
_UNITS |= {"N": "input infidelity", "TIME": "s", "RATE": "requests/s"}
"""By the shape of a flag's value."""
_OWN_UNITS = {"buffer": "pairs", "demand_pairs": "pairs", "parallel_gates": "gates"}
"""Of flags that share a shape with others, but not their unit."""
_LIMITS = (
    *("qubits", "rate", "bandwidth", "cutoff", "wait_cutoff", "parallel_gates", "pool"),
    "memory_attempts",
)
"""Settings for which 0 stands for no limit."""
_LOGARITHMIC_SPAN = 8
_MOST_TICKS = 10


class XAxis:
    """The first key that a study varies. It is `numeric` if its values lie along a scale."""

    def __init__(self, study: Study) -> None:
        self._key = key = study.varied[0] if study.varied else ""
        self._texts = study.axes.get(key, [])
        numbers = numbers_of(study, key) if key else None
        self.numeric = numbers is not None
        self._places = numbers or [*map(float, range(len(self._texts)))]
        self._unit = _OWN_UNITS.get(key, _UNITS.get(FLAGS[key].shape)) if numbers else None
        if self._unit == "s" and max(self._places) < 1:
            self._unit, self._places = "ms", [1000 * place for place in self._places]
        self._where = dict(zip(self._texts, self._places, strict=True))

    def place(self, point: Point) -> float:
        """Where the point falls."""
        return self._where[point.typed[self._key]] if self._key else 0.0

    def draw(self, axes: Axes) -> None:
        """Label it, and make room for every value, even one that has no mark."""
        places = self._places
        axes.set_xlabel(f"{self._key} ({self._unit})" if self._unit else self._key)
        if not self.numeric:
            labels = [plain(brief(text, 24)) for text in self._texts]
            axes.set_xticks(places, labels, rotation=40, ha="right", rotation_mode="anchor")
            axes.set_xlim(-0.5, max(len(places), 1) - 0.5)
            return
        axes.update_datalim([(place, 1) for place in places], updatey=False)
        if spans(places, _LOGARITHMIC_SPAN):
            axes.set_xscale("log")
            if len(places) <= _MOST_TICKS and self._key != "target":
                axes.set_xticks(places, [f"{place:g}" for place in places])
                axes.xaxis.set_minor_locator(NullLocator())


def numbers_of(study: Study, key: str) -> list[float] | None:
    """The key's values, if they lie along a scale. For some settings, 0 stands for no limit."""
    texts = study.axes[key]
    numbers = _error_rates(study, key) if key in NOISES else [*map(FLAGS[key].read, texts)]
    unlimited = key in _LIMITS and 0 in numbers
    scalar = all(isinstance(value, int | float) and isfinite(value) for value in numbers)
    return numbers if scalar and not unlimited and len(set(numbers)) == len(texts) else None


def _error_rates(study: Study, key: str) -> list[float]:
    """Of a swept noise, as its pairs are distilled. A value may have no point left in the study."""
    run = {point.typed[key]: point.settings for point in study.points}
    every = (
        run.get(text) or read_settings({key: text}, [key], study.path.parent)
        for text in study.axes[key]
    )
    return [getattr(settings, key).error_rate for settings in every]


def spans(values: Sequence[float], ratio: float) -> bool:
    """Whether all are positive, and the greatest is at least `ratio` times the least."""
    return bool(values) and 0 < ratio * min(values) <= max(values)
