"""`code show`, as a command and as a function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ebitflow.api.circuits import AS_PLANNED, staged
from ebitflow.protocol.errors import InputError
from ebitflow.settings.flags import Settings
from ebitflow.settings.remarks import remarks

if TYPE_CHECKING:
    from ebitflow.protocol.codes.chain import Stage

_OF_A_DATASHEET = ("construction", "noise", "gate_noise", "readout", "seed")
DESCRIBE = tuple(dict.fromkeys((*_OF_A_DATASHEET, *AS_PLANNED, "frames")))
_PAIRS_OF_A_RUN = 30_000
_OF_A_RUN = (
    "noisy_pairs",
    "released_pairs",
    "bad_pairs",
    "yield",
    "infidelity",
    "infidelity_interval",
    "expected_infidelity",
)


def description(
    code: str, settings: Settings, warn: Callable[[str], None], steps: bool = False
) -> dict[str, Any]:
    """One code has a datasheet. All else, and with `steps` that too, has the gates of its `stages`.

    With a noise or a hardware among the settings, the facts of one stage include a short run.
    """
    from ebitflow.rating import datasheet
    from ebitflow.rating.stage_sheet import stage_sheet
    from ebitflow.run.assembly import stages_of
    from ebitflow.settings.chains import chain_text

    settings = replace(settings, code=code)
    stages = stages_of(settings)
    if not staged(stages) and not stages[0].target and settings.typed <= set(_OF_A_DATASHEET):
        facts = datasheet.describe(stages[0].code, settings, warn)
        return facts | {"stages": [stage_sheet(stages[0])]} if steps else facts
    for remark in remarks(settings, *(stage.code for stage in stages)):
        warn(remark)
    facts = {"name": chain_text(stages), "stages": [stage_sheet(stage) for stage in stages]}
    if not (stages[1:] or stages[0].code.program):
        facts = datasheet.datasheet(stages[0].code, settings.noise_of_gates) | facts
    if settings.typed & {"noise", "hardware"}:
        facts |= _short_run(settings, stages, warn)
    return facts


def _short_run(
    settings: Settings, stages: list[Stage], warn: Callable[[str], None]
) -> dict[str, Any]:
    """The gates are worth showing even where the run is refused."""
    from ebitflow.run.assembly import hardware_of
    from ebitflow.run.simulation import run_simulation

    if settings.frames == 0:
        raise InputError("This command cannot take an endless stream. Give --frames above 0.")
    if stages[1:]:
        warn("A chain's yield and infidelity need a long run: give `simulate` the same flags.")
        return {}
    if settings.frames is None:  # giving the frames alone would change the default rate
        frames = _PAIRS_OF_A_RUN // stages[0].code.n
        settings = replace(settings, frames=frames, rate=hardware_of(settings).rate)
    try:
        summary = run_simulation(settings)
    except InputError as error:
        warn(f"There is no run to show. {error}")
        return {}
    return {"run": {key: summary[key] for key in _OF_A_RUN}}
