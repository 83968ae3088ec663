"""`replay`: a recorded stream through any decoders."""

import json
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from ebitflow.cli.options import takes, warn
from ebitflow.protocol.errors import InputError, printable, quoted
from ebitflow.settings.flags import Settings, read_settings
from ebitflow.settings.readings import readings
from ebitflow.settings.units import whole

_RECORDED = "as recorded"


@takes("json")
def replay(
    settings: Settings,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Made by --record, or by check.")],
    decoder: Annotated[
        list[str] | None,
        typer.Option(
            metavar="D",
            help="A decoder to try. Repeat the flag for several.",
            show_default="the default of such a run",
        ),
    ] = None,
    against: Annotated[
        str, typer.Option(metavar="D", help="The decoder that they are compared with.")
    ] = "viterbi",
    window: Annotated[
        str | None,
        typer.Option(
            metavar="W", help="Later frames seen before a commit.", show_default=_RECORDED
        ),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(metavar="K", help="Frames committed at a time.", show_default=_RECORDED),
    ] = None,
    batch: Annotated[
        str | None,
        typer.Option(metavar="B", help="Most frames in one call.", show_default=_RECORDED),
    ] = None,
    start: Annotated[
        str, typer.Option(metavar="T", help="Score from this frame on, and skip what is before.")
    ] = "0",
    paced: Annotated[
        bool, typer.Option("--paced", help="Keep the recorded pace, and measure latency.")
    ] = False,
) -> None:
    """Feed a recording to decoders, score them, and show where they first differ."""
    from ebitflow.scoring import playback
    from ebitflow.storage.recording import Recording

    texts = {"window": window, "step": step, "batch": batch}
    read = read_settings(texts, texts)
    warn(read.readings)
    given = {name: getattr(read, name) for name, text in texts.items() if text is not None}
    try:
        given["start"] = whole(0, 10**15)(start)
    except ValueError as wanted:
        raise InputError(f"--start must be {wanted}, not {quoted(start)}.") from None
    warn(readings("--start", "T", start))
    recording = Recording(file)
    names = list(dict.fromkeys([against, *(decoder or playback.default_rivals(recording))]))
    with redirect_stdout(sys.stderr):  # a plug-in may print
        result = playback.replay(recording, names, paced=paced, **given)
    print(json.dumps(result) if settings.json else "\n".join(map(printable, _report(result))))
    warn(result["warnings"])
    if result["cut"]:
        print(
            f"Warning: {result['cut']}, so the replay ends after {result['frames']:,} frames.",
            file=sys.stderr,
        )


def _report(result: dict[str, Any]) -> Iterator[str]:
    from ebitflow.cli.datasheet import columns

    reference, *others = result["decoders"]
    pairs = reference["released_pairs"]
    scored = "the truth is left out" if pairs is None else f"{pairs:,} pairs scored"
    gates = "" if result["gate_noise"] is None else f", gate noise {result['gate_noise']:g}"
    late = f" from frame {result['start']:,}" if result["start"] else ""
    yield (
        f"{result['code']}, stated noise {result['noise']}{gates}, window {result['window']}, "
        f"step {result['step']}: {result['frames']:,} frames{late}, {scored}"
    )
    yield ""
    expected = any(entry["expected_interval"] for entry in result["decoders"])
    rows = [_row(entry, expected) for entry in result["decoders"]]
    yield from columns([tuple(rows[0]), *(tuple(row.values()) for row in rows)])
    for entry in others:
        yield ""
        name, against, first = entry["decoder"], reference["decoder"], entry["first_difference"]
        if not first:
            yield f"{name} agrees with {against} on every frame."
            continue
        truth = f"; the error was {first['error']}" if first["error"] else ""
        yield f"{name} differs from {against} on {entry['differing_frames']:,} of the frames."
        answers = f"{first['answer']} against {first['reference']}"
        where = ", on its output pairs" if entry["soft"] or reference["soft"] else ""
        yield f"  The first is frame {first['frame']}{where}: {answers}{truth}."
        if pairs:
            low, high = entry["difference_interval"]
            yield f"  The difference in infidelity is {low:+.1e} to {high:+.1e} (95%, paired)."


def _row(entry: dict[str, Any], expected: bool) -> dict[str, str]:
    row = {"decoder": entry["decoder"]}
    if entry["released_pairs"]:
        low, high = entry["infidelity_interval"]
        row["bad pairs"] = f"{entry['bad_pairs']:,}"
        row["infidelity (95%)"] = f"{entry['infidelity']:.2e} ({low:.1e} to {high:.1e})"
    if expected:
        row["expected"] = (
            f"{entry['expected_infidelity']:.2e}" if entry["expected_interval"] else "-"
        )
    row["noisy pairs/s"] = f"{float(format(entry['pairs_per_second'], '.3g')):,.0f}"
    if (latency := entry["latency_ms"]) and latency["max"] is not None:
        row["latency ms (50%, 99%)"] = f"{latency['p50']:.2f}, {latency['p99']:.2f}"
    return row | {"digest": entry["digest"][:8]}
