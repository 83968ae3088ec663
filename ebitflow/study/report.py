"""report.html, and the plots and baselines beside it."""

import re
import shlex
import warnings
from base64 import b64encode
from collections.abc import Iterator, Mapping
from importlib.resources import files
from io import BytesIO
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from matplotlib import style

from ebitflow import __version__
from ebitflow.protocol.errors import printable
from ebitflow.settings.flags import option
from ebitflow.study import ranking
from ebitflow.study.baselines import Conditions, Runs
from ebitflow.study.objective import Figures, by_expectation
from ebitflow.study.panels import STYLE
from ebitflow.study.plots import Plotter
from ebitflow.study.point import Point
from ebitflow.study.results import (
    BASELINES,
    REPORT,
    VERSION,
    approximated,
    miscounted,
    outdated,
    table,
)
from ebitflow.study.study_file import Study, brief, describe
from ebitflow.study.writing import replace_file

_MAX_PRINTED = 12
_DPI = 200
_NOT_PLAIN = re.compile(r"[^ -~\t\n\xa0]+")
"""All but ASCII text, and the white space that the page is laid out with."""


def write_report(study: Study, rows: Mapping[str, Figures], runs: Runs, folder: Path) -> list[str]:
    """Returns its findings, as lines of text."""
    points = {point.name: point for point in study.points if point.name in rows}
    rankings = ranking.rankings(study, rows, runs)
    winners = [each.best for each in rankings if each.best]
    best, ringed = study.objective.best(winners), {row["point"] for row in winners}
    findings = [f"Aim: {study.objective}."]
    if best:
        label = "; ".join(filter(None, (study.label(points[best["point"]]), ranking.planned(best))))
        findings.append(
            f"Best of all: {label} ({ranking.figures(best, study.objective.measures)})."
        )
    else:
        findings.append("No simulated point meets the aim.")
    modelled = any(row["expected_infidelity"] is not None for row in rows.values())
    if any(point.settings.device for point in points.values()):
        findings.append(
            "A device counts no bad pairs, so its points are ranked by Bob's expectation, and "
            "cannot win without one. The baselines ran on the built-in simulator."
        )
    if any(by_expectation(row) and row["bad_pairs"] == 0 for row in rows.values()):
        findings.append("Where no bad pair was seen, points are ranked by Bob's expectation.")
    if slow := sum(bool(row["bottleneck"]) for row in rows.values()):
        findings.append(
            f"No steady state at {slow} of {len(rows)} points, which cannot win: the link or the "
            "decoder is too slow for the rate."
        )
    baseline_groups = ranking.baseline_groups(study, rows)
    replace_file(folder / BASELINES, table(_baseline_rows(baseline_groups, runs)))
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string(files(__package__).joinpath(REPORT).read_text("utf-8"))
    page = template.render(
        study=study,
        findings=findings,
        notes=[
            *study.remarks,
            *study.code_notes,
            *miscounted(rows),
            *outdated(study, rows, runs),
            *approximated(rows),
        ],
        command=best and command(points[best["point"]], best),
        rankings=rankings,
        plots=list(
            _plots(Plotter(study, rows, runs, ringed if len(ringed) < len(rows) else set()), folder)
        ),
        baselines=[
            (describe(t, t), c.hashing_yield, [*c.baselines(runs)]) for c, t, _ in baseline_groups
        ],
        spared=list(
            dict.fromkeys(n for p in points.values() for n in Conditions.of(study, p).spared)
        ),
        noisy_gates=any(p.settings.gate_noise or p.settings.device for p in points.values()),
        points=[(point, rows[name]) for name, point in points.items()],
        ringed=ringed,
        modelled=modelled,
        say=ranking,
        brief=brief,
        version=__version__,
    )
    replace_file(folder / REPORT, _controls_spelt_out(page))
    for each in rankings[:_MAX_PRINTED]:
        if each.where and each.best:
            own = ranking.figures(each.best, study.objective.measures)
            findings.append(
                f"With {each.where}: {f'{each.choice} ({own})' if each.choice else own}."
            )
        elif each.where:
            findings.append(f"With {each.where}: no point meets the aim.")
        findings.append(f"  {each.contest}")
    more = len(rankings) - _MAX_PRINTED
    return findings + [f"The report has {more} more conditions."] * (more > 0)


def _controls_spelt_out(page: str) -> str:
    """HTML's escaping lets control characters through, and a file's name can hold any of them."""
    return _NOT_PLAIN.sub(lambda found: printable(found[0]), page.replace("\r\n", "\n"))


def command(point: Point, row: Figures) -> str:
    """What reproduces `row`."""
    point = point.as_run(row)
    filled_in = ("frames", "seed") if point.settings.attempts else ("rate", "frames", "seed")
    flags = {**point.typed, **{key: row[key] for key in filled_in}}
    words = (word for key, value in flags.items() for word in (option(key), str(value)))
    return shlex.join(("ebitflow", "simulate", *words))


def _baseline_rows(groups: list[ranking.BaselineGroup], runs: Runs) -> Iterator[dict[str, Any]]:
    for conditions, typed, _ in groups:
        for figures in conditions.baselines(runs):
            yield {"version": VERSION, **typed, **figures}


def _plots(plotter: Plotter, folder: Path) -> Iterator[dict[str, str]]:
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of a missing glyph, or an empty log axis
        for name, title, caption, figure in plotter.plots():
            figure.savefig(png := BytesIO(), format="png", dpi=_DPI)
            figure.set_layout_engine("none")  # it is laid out now, which takes half the time
            figure.savefig(svg := BytesIO(), format="svg", metadata={"Date": None})
            replace_file(folder / f"{name}.png", png.getvalue())
            replace_file(folder / f"{name}.svg", svg.getvalue())
            image = b64encode(svg.getvalue()).decode()
            yield {"name": name, "title": title, "caption": caption, "image": image}
