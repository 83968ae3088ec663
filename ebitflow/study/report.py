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
from markupsafe import Markup, escape
from matplotlib import style

from ebitflow import __version__
from ebitflow.protocol.errors import printable
from ebitflow.settings.flags import option
from ebitflow.study import ranking, wording
from ebitflow.study.answer import answer, question, why_not
from ebitflow.study.baselines import Conditions, Runs
from ebitflow.study.measures import Figures, by_expectation, final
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
from ebitflow.study.tables import baseline_columns, point_columns
from ebitflow.study.writing import replace_file

_MAX_PRINTED = 12
_DPI = 200
_EXPONENT = re.compile(r"\[?[\d.]+e-\d+[],]*")
_NOT_PLAIN = re.compile(r"[^ -~\t\n\xa0]+")
"""All but ASCII text, and the white space that the page is laid out with."""


def write_report(study: Study, rows: Mapping[str, Figures], runs: Runs, folder: Path) -> list[str]:
    """Returns its findings, as lines of text."""
    points = [point for point in study.points if point.name in rows]
    rankings, ringed = ranking.rankings(study, rows, runs), ranking.winners(study, rows)
    best = next(iter(ranking.leaders(study, points, rows)), None)
    groups = ranking.baseline_groups(study, rows)
    replace_file(folder / BASELINES, table(_baseline_rows(groups, runs)))
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["unbroken"] = _unbroken
    template = environment.from_string(files(__package__).joinpath(REPORT).read_text("utf-8"))
    page = template.render(
        study=study,
        question=question(study),
        answer=answer(study, rows, rankings),
        caveats=[*_caveats(points, rows)],
        notes=[
            *study.remarks,
            *study.code_notes,
            *miscounted(rows),
            *outdated(study, rows, runs),
            *approximated(rows),
        ],
        command=best and command(best, rows[best.name]),
        rankings=rankings,
        why_not=lambda missed: why_not(study, (rows[point.name] for point in missed)),
        plots=[*_plots(Plotter(study, rows, runs, ringed), folder)],
        baselines=[
            (describe(typed, typed), conditions.hashing_yield, found)
            for conditions, typed, _ in groups
            if (found := [*conditions.baselines(runs)])
        ],
        spared=list(dict.fromkeys(n for p in points for n in Conditions.of(study, p).spared)),
        noisy_gates=any(p.settings.gate_noise or p.settings.device for p in points),
        points=[(point, rows[point.name]) for point in points],
        point_columns=point_columns(study, rows.values()),
        baseline_columns=baseline_columns(study),
        ringed=ringed,
        modelled=any(row["expected_infidelity"] is not None for row in rows.values()),
        say=wording,
        brief=brief,
        version=__version__,
    )
    replace_file(folder / REPORT, _controls_spelt_out(page))
    return [
        f"Aim: {study.objective}.",
        _best_of_all(study, best, rows),
        *_caveats(points, rows),
        *_by_condition(study, rankings),
    ]


def _best_of_all(study: Study, best: Point | None, rows: Mapping[str, Figures]) -> str:
    if not best:
        return "No simulated point meets the aim."
    row = rows[best.name]
    label = "; ".join(filter(None, (study.label(best), wording.planned(row))))
    return f"Best of all: {label} ({wording.figures(row, study.objective.measures)})."


def _caveats(points: list[Point], rows: Mapping[str, Figures]) -> Iterator[str]:
    if any(point.settings.device for point in points):
        yield (
            "A device counts no bad pairs, so its points are ranked by Bob's expectation, and "
            "cannot win without one. The baselines ran on the built-in simulator."
        )
    if any(by_expectation(row) and row["bad_pairs"] == 0 for row in map(final, rows.values())):
        yield "Where no bad pair was seen, points are ranked by Bob's expectation."
    if slow := sum(bool(row["bottleneck"]) for row in rows.values()):
        yield (
            f"No steady state at {slow} of {len(rows)} points, which cannot win: the link or the "
            "decoder is too slow for the rate."
        )


def _by_condition(study: Study, rankings: list[ranking.Ranking]) -> Iterator[str]:
    for each in rankings[:_MAX_PRINTED]:
        if each.where and each.best:
            own = wording.figures(each.best, study.objective.measures)
            yield f"With {each.where}: {f'{each.choice} ({own})' if each.choice else own}."
        elif each.where:
            yield f"With {each.where}: no point meets the aim."
        yield f"  {each.contest}"
    if (more := len(rankings) - _MAX_PRINTED) > 0:
        yield f"The report has {more} more conditions."


def _unbroken(text: str) -> Markup:
    """As HTML whose lines end neither at the sign of an exponent nor beside a setting's "="."""
    safe = str(escape(text.replace(" = ", "\xa0=\xa0")))
    return Markup(_EXPONENT.sub(r'<span class="whole">\g<0></span>', safe))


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


def _plots(plotter: Plotter, folder: Path) -> Iterator[dict[str, Any]]:
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of a missing glyph, or an empty log axis
        for name, title, caption, figure in plotter.plots():
            figure.savefig(png := BytesIO(), format="png", dpi=_DPI)
            figure.set_layout_engine("none")  # it is laid out now, which takes half the time
            figure.savefig(svg := BytesIO(), format="svg", metadata={"Date": None})
            replace_file(folder / f"{name}.png", png.getvalue())
            replace_file(folder / f"{name}.svg", svg.getvalue())
            image = b64encode(svg.getvalue()).decode()
            yield {
                "name": name,
                "title": title,
                "caption": caption,
                "image": image,
                "inches": figure.get_figwidth(),
            }
