"""Running a study into a folder. Its progress goes to standard error."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from ebitflow.protocol.errors import InputError, RunError
from ebitflow.study.baselines import pending_baselines
from ebitflow.study.cluster import (
    Outcome,
    attempt,
    connect,
    most_workers,
    outcomes,
    scheduler_address,
)
from ebitflow.study.point import Point
from ebitflow.study.progress import bar, tell
from ebitflow.study.results import (
    REPORT,
    Results,
    Row,
    approximated,
    is_unreached,
    open_results,
    reached,
)
from ebitflow.study.study_file import Study
from ebitflow.study.wording import figures, infidelity, planned, unsteady

Runner = Callable[[list[Point]], Iterator[Outcome]]


@dataclass
class Sweep:
    study: Study
    results: Results
    workers: int | None
    scheduler: str | None
    errors: list[str] = field(default_factory=list)

    def run(self, compared: bool = True) -> None:
        """The baselines are run only if the points are to be `compared` with them, in a report."""
        pending = self.results.pending

        @cache
        def baselines() -> list[Point]:
            study = reached(self.study, self.results.rows)
            return pending_baselines(study, self.results.runs) if compared else []

        # Finding a large study's baselines is slow, so its points do not wait for that.
        jobs = len(pending)
        if jobs < most_workers(self.workers):
            jobs += len(baselines())
        with ExitStack() as stack:
            # A finished study that lacks only a few quick runs is not worth starting workers for.
            if pending or any(point.settings.rate for point in baselines()):
                client = stack.enter_context(connect(self.scheduler, self.workers, jobs))
                run: Runner = partial(outcomes, client, tell=tell)
            else:
                run = _run_here
            if pending:
                self._run_points(pending, run)
            if baselines():
                self._run_baselines(baselines(), run)
        self.results.save()

    def _run_points(self, pending: list[Point], run: Runner) -> None:
        study, total = self.study, len(self.study.points)
        tell(f"Points to run: {len(pending)}.")
        with bar(total - len(pending), total, "points") as advance:
            for point, outcome in run(pending):
                if isinstance(outcome, str):
                    self.errors.append(f"{study.label(point)}: {outcome}")
                    text = "failed"
                else:
                    text = _told(point, self.results.add(point, outcome))
                done = len(self.results.rows) + len(self.errors)
                tell(f"[{done}/{total}] {study.label(point)}: {text}")
                advance()

    def _run_baselines(self, baselines: list[Point], run: Runner) -> None:
        tell(f"Baselines to run: {len(baselines)}.")
        with bar(0, len(baselines), "baselines") as advance:
            for point, outcome in run(baselines):
                if isinstance(outcome, str):
                    self.errors.append(f"the baseline {point.settings.code}: {outcome}")
                else:
                    self.results.add_run(point, outcome)
                advance()

    def report(self) -> list[str]:
        """Write the report, if any point is done, and return its findings."""
        if not (results := self.results).rows:
            return []
        from ebitflow.study.report import write_report

        for warning in approximated(results.rows):
            tell(warning)
        study = reached(self.study, results.rows)
        missed = study.left_out[len(self.study.left_out) :]
        rows = {p.name: results.rows[p.name] for p in study.points if p.name in results.rows}
        if not rows:
            return [*missed, f"Wrote {results.path}"]
        lines = write_report(study, rows, results.runs, results.path.parent)
        return [*lines, *missed, f"Wrote {results.path} and {results.path.with_name(REPORT)}"]

    def raise_failures(self) -> None:
        if self.errors:
            missing = len(self.results.pending)
            what = f"{missing} of {len(self.study.points)} points" if missing else "Some baselines"
            raise RunError(
                f"{what} failed; the same command tries them again. The first was {self.errors[0]}"
            )


@contextmanager
def open_sweep(
    study: Study, out: Path, workers: int | None, scheduler: str | None
) -> Iterator[Sweep]:
    """Check the study, and take up what `out` already has of it."""
    if scheduler is not None and workers:
        raise InputError("A cluster has its own workers. Give --scheduler or --workers, not both.")
    study.check()
    for note in (*study.codes_read, *study.notes):
        tell(note)
    scheduler = None if scheduler is None else scheduler_address(scheduler)
    with open_results(study, out, tell) as results:
        if results.rows:
            tell(f"{len(results.rows)} of {len(study.points)} points are already done.")
        yield Sweep(study, results, workers, scheduler)


def _told(point: Point, row: Row) -> str:
    if is_unreached(point, row):
        return str(row["warnings"])
    found = figures(row, []) if point.settings.demand else f"infidelity {infidelity(row)}"
    counted = f"{row['frames']:,} frames, {found}"
    return "; ".join(filter(None, (planned(row), counted, unsteady(row))))


def _run_here(points: list[Point]) -> Iterator[Outcome]:
    return ((point, attempt(point)) for point in points)
