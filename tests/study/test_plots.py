"""What the plots mark, and the range of their axes."""

import pytest

from ebitflow.study.measures import INFIDELITIES, MEASURES, REQUEST_MEASURES
from ebitflow.study.plots import Plotter
from ebitflow.study.ranking import winners
from tests.study.studies import made_up, study_of

WINDOWS = "[sweep]\nwindow = [1, 2, 3, 4]\n[aim]\n"


def first_plot(folder, text, **columns):
    study = study_of(folder, text)
    rows = made_up(study, **columns)
    return next(Plotter(study, rows, {}, winners(study, rows)).plots()).figure.axes


def marks(axes, **look):
    """Where the lone marks with these properties are."""
    alike = [
        line
        for line in axes.lines
        if all(getattr(line, f"get_{name}")() == value for name, value in look.items())
    ]
    return [tuple(line.get_xydata()[0]) for line in alike if len(line.get_xydata()) == 1]


@pytest.mark.parametrize("measure", sorted(MEASURES.keys() - {*INFIDELITIES, *REQUEST_MEASURES}))
def test_the_aims_own_measure_comes_first_and_has_the_ring(tmp_path, measure):
    values = {measure: [0.3, 0.302, 0.301, 0.3]}
    (axes,) = first_plot(tmp_path, f"{WINDOWS}maximize = '{measure}'", **values)
    assert marks(axes, markersize=12) == [(2, 0.302)]


def test_points_that_break_a_limit_are_hollow_and_the_limit_is_drawn(tmp_path):
    aim = "maximize = 'net_per_second'\nat_most.qubits_peak = 20\nat_least.net_per_second = 150"
    (axes,) = first_plot(
        tmp_path, WINDOWS + aim, net_per_second=[100, 200, 300, 400], qubits_peak=[9, 9, 9, 21]
    )
    assert marks(axes, markerfacecolor="white") == [(1, 100), (4, 400)]
    assert marks(axes, markersize=12) == [(3, 300)]
    assert [150, 150] in [list(line.get_ydata()) for line in axes.lines]


@pytest.mark.parametrize(
    ("failure", "marker"),
    [({"bottleneck": ["link", "", "", ""]}, "x"), ({"yield": [0.1, 0.3, 0.3, 0.3]}, "^")],
)
def test_a_point_that_fails_is_on_the_edge_and_leaves_the_axis_alone(tmp_path, failure, marker):
    aim = "minimize = 'latency_p99_ms'\nat_least.yield = 0.2\nat_most.latency_p99_ms = 1e6"
    latencies = dict.fromkeys(("latency_p50_ms", "latency_p99_ms"), (1e5, 19, 18, 17))
    (axes,) = first_plot(tmp_path, WINDOWS + aim, **latencies, **failure)
    bottom, top = axes.get_ylim()
    assert 16 < bottom < 17 < 19 < top < 20
    assert marks(axes, marker=marker) == [(1, 1)]
    assert axes.get_xlim()[0] < 1


@pytest.mark.parametrize(
    ("rates", "limit", "scale"),
    [([0.01, 900, 1200, 1800], 100, "linear"), ([1000, 10, 0.1, 0], 0, "symlog")],
)
def test_a_point_that_gives_next_to_nothing_does_not_set_the_scale(tmp_path, rates, limit, scale):
    aim = f"maximize = 'net_per_second'\nat_least.net_per_second = {limit}"
    (axes,) = first_plot(tmp_path, WINDOWS + aim, net_per_second=rates)
    assert axes.get_yscale() == scale
    assert axes.get_ylim()[0] < min(rates)


@pytest.mark.slow
def test_the_best_point_is_drawn_however_many_panels_there_are(tmp_path):
    text = f"[sweep]\nwindow = [1, 2]\nstep = [1, 2]\nbatch = {[*range(1, 14)]}\n"
    yields = [0.3] * 51 + [0.4]
    panels = first_plot(tmp_path, text + "[aim]\nmaximize = 'yield'", **{"yield": yields})
    assert [axes.get_title() for axes in panels if marks(axes, markersize=12)] == ["batch = 13"]
