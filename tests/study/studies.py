"""Studies written and run inside the test's own process."""

import csv
from pathlib import Path

from ebitflow.study.baselines import pending_baselines
from ebitflow.study.measures import MEASURES, REQUEST_MEASURES
from ebitflow.study.point import measure
from ebitflow.study.results import open_results
from ebitflow.study.study_file import read_study

EXAMPLES = Path(__file__).parents[2] / "examples" / "studies"
SMALL = """
[fixed]
code = "forney"
frames = 2000

[sweep]
window = [1, 5]
noise = ["2%", 0.05]
"""


def study_of(folder, text=SMALL):
    (path := folder / "study.toml").write_text(text)
    study = read_study(path)
    study.check()
    return study


def complete(study, folder, told=None):
    """The rows, and how many of them had to be measured."""
    with open_results(study, folder, ([] if told is None else told).append) as results:
        pending = results.pending
        for point in reversed(pending):
            results.add(point, measure(point))
        results.save()
    return results.rows, len(pending)


def made_up(study, **columns):
    """Rows that need no run. They are alike but for `columns`, which give a value for each."""
    usual = {
        **dict.fromkeys(MEASURES.keys() - REQUEST_MEASURES.keys(), 1),
        **dict.fromkeys(("seconds", "frames", "rate", "failures", "stalls", "seed"), 1),
        **dict.fromkeys(("expected_infidelity", "expected_high", "released_pairs")),
        **dict.fromkeys(("bottleneck", "warnings", "models"), ""),
        **dict.fromkeys(("bad_pairs", "bad_decoding", "revision"), 1),
        **{"infidelity": 1e-3, "infidelity_low": 5e-4, "infidelity_high": 2e-3},
        "net_per_second": 1000,
    }
    return {
        point.name: usual | {"point": point.name} | {key: v[i] for key, v in columns.items()}
        for i, point in enumerate(study.points)
    }


def baseline_runs(study, folder):
    """The runs, and how many of them had to be made."""
    with open_results(study, folder, print) as results:
        for point in (pending := pending_baselines(study, results.runs)):
            results.add_run(point, measure(point))
    return results.runs, len(pending)


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
