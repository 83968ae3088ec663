"""Whether a soft decoder's risks come true."""

from functools import reduce

from ebitflow.scoring.calibration import ENOUGH, Band, Calibration
from ebitflow.testing.findings import Finding


def calibration(counts: Calibration) -> Finding:
    figures = {"decades": [band._asdict() for band in counts.decades]}
    if miss := counts.miss:
        way = "low" if miss.found > miss.predicted else "high"
        return Finding("calibration", "failed", f"Its risks are too {way}: {miss}.", figures)
    if not counts.judged:
        text = f"Under {ENOUGH} bad pairs are found or predicted. Give more --frames or --noise."
        return Finding("calibration", "skipped", text, figures)
    whole = reduce(Band.joined, counts.decades)
    text = (
        f"Its risks predict {whole.predicted:,.1f} bad pairs, and {whole.found:,} were found. "
        "No decade of risk is further off than chance allows."
    )
    return Finding("calibration", "passed", text, figures)
