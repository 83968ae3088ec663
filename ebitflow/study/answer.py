"""A study's question, and its answer in a few sentences."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from math import prod

from ebitflow.settings.flags import NOISES
from ebitflow.study.measures import MEASURES, Figures
from ebitflow.study.ranking import Ranking, leaders
from ebitflow.study.study_file import Study, brief
from ebitflow.study.wording import capitalised, planned, series, value_of
from ebitflow.study.x_axis import numbers_of

_LONGEST_QUESTION = 600
_MOST_NAMED = 5
"""Of winners or of conditions. More are left to the report's table."""


def question(study: Study) -> str:
    """The comment that opens the study's file, if it asks something. Otherwise its aim."""
    every_line = study.text.lstrip().splitlines()
    lines = takewhile(lambda line: line.startswith("#"), map(str.strip, every_line))
    comment = " ".join(line.lstrip("#") for line in lines)
    if "?" in comment:
        return brief(comment[: comment.rindex("?") + 1], _LONGEST_QUESTION)
    if not study.varied:
        return "How do these settings compare with the baselines?"
    objective = study.objective
    asked = series(study.choices or study.conditions)
    each = f", for each {series(study.conditions)}" if study.choices and study.conditions else ""
    goal = f"{'maximizes' if objective.maximize else 'minimizes'} {MEASURES[objective.measure]}"
    return f"Which choice of {asked} {goal}{each}?"


def answer(study: Study, rows: Mapping[str, Figures], rankings: list[Ranking]) -> list[str]:
    """Sentences, of which the first says the most."""
    if not any(each.best for each in rankings):
        reasons = f"That is because {why_not(study, rows.values())}."
        return ["No simulated point meets the aim.", reasons, *_baselines(study, rankings)]
    sentences: list[str] = []
    if study.conditions:
        sentences += _best_choices(study, rankings)
        sentences += _where_met(study, rows, rankings)
    return [*sentences, *_best_of_all(study, rows), *_baselines(study, rankings)]


def why_not(study: Study, rows: Iterable[Figures]) -> str:
    """Why these rows do not meet the aim, to follow "because"."""
    misses = [study.objective.misses(row) for row in rows]
    counts = Counter(reason for reasons in misses for reason in reasons)
    if len(misses) == 1:
        return series([*counts])
    return series([f"{reason} at {_points(count)}" for reason, count in counts.most_common()])


def _points(count: int) -> str:
    return "1 point" if count == 1 else f"{count:,} points"


def _best_choices(study: Study, rankings: list[Ranking]) -> Iterator[str]:
    won: dict[str, list[Ranking]] = defaultdict(list)
    for each in rankings:
        if each.choice:
            won[each.choice].append(each)
    depends = f"The best choice depends on {series(study.conditions)}."
    if len(won) == 1:
        yield f"Wherever the aim is met, the best choice is {next(iter(won))}."
    elif 1 < len(won) <= _MOST_NAMED and len(study.conditions) == 1:
        yield depends
        for choice, where in won.items():
            yield f"{capitalised(_under(study, where))}, it is {choice}."
    elif won:
        yield depends
        choice, where = max(won.items(), key=lambda item: len(item[1]))
        if len(where) > 1:
            yield f"The most frequent winner is {choice}, which is best {_under(study, where)}."


def _where_met(study: Study, rows: Mapping[str, Figures], rankings: list[Ranking]) -> Iterator[str]:
    met = [each for each in rankings if each.best]
    if len(met) == _combinations(study):
        if study.objective.limits and not study.choices:
            yield "Every point is within the aim's limits."
        return
    is_complete = len(rows) == len(study.points)
    yield (is_complete and _threshold(study, met)) or f"The aim is met {_under(study, met)}."
    if missed := [each for each in rankings if not each.best]:
        reasons = why_not(study, (rows[point.name] for each in missed for point in each.points))
        yield f"It is not met {_under(study, missed)}, because {reasons}."


def _threshold(study: Study, met: list[Ranking]) -> str:
    """A sentence, if the aim is met on just one side of some value of the only swept condition."""
    key, *others = study.conditions
    if others or key == "seed" or not (numbers := numbers_of(study, key)):
        return ""
    rising = [text for _, text in sorted(zip(numbers, study.axes[key], strict=True))]
    good = {each.points[0].typed[key] for each in met}
    for word, order in (("lowest", rising[::-1]), ("highest", rising)):
        if set(order[: len(good)]) == good:
            value = brief(order[len(good) - 1])
            level = f"level of {key}" if key in NOISES else key
            return f"Of the values tried, the {word} {level} that meets the aim is {value}."
    return ""


def _best_of_all(study: Study, rows: Mapping[str, Figures]) -> Iterator[str]:
    best, *close = leaders(study, study.points, rows)
    row, measure = rows[best.name], study.objective.measure
    figure = f"{MEASURES[measure]}: {value_of(row, measure)}"
    label = ", ".join(filter(None, (study.label(best), planned(row))))
    if study.varied:
        yield f"The best point of all is {label} ({figure})."
    else:
        yield f"The aim is met by {label} ({figure})."
    if close:
        others = f"{len(close):,} other points" if close[1:] else study.label(close[0])
        yield f"It is too close to call against {others}."


def _baselines(study: Study, rankings: list[Ranking]) -> Iterator[str]:
    if not study.conditions:
        yield rankings[0].contest
    elif beaten := [each for each in rankings if each.beaten]:
        yield f"A baseline is ahead {_under(study, beaten)}."


def _under(study: Study, rankings: list[Ranking]) -> str:
    """Such as "with memory = 3s or 60s"."""
    key, *others = study.conditions
    if len(rankings) == 1:
        return f"with {rankings[0].where}"
    if others or len(rankings) > _MOST_NAMED:
        return f"under {len(rankings):,} of the {_combinations(study):,} conditions"
    return f"with {key} = {series([brief(each.points[0].typed[key]) for each in rankings], 'or')}"


def _combinations(study: Study) -> int:
    """Of the swept conditions, with those whose points were all left out."""
    return prod(len(study.axes[key]) for key in study.conditions)
