"""`--hardware`: a preset's name, or a TOML file of flags."""

import os
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ebitflow.protocol.errors import InputError, quoted
from ebitflow.settings.loading import read_text
from ebitflow.settings.toml_text import parse_toml
from ebitflow.settings.typed_text import is_list_of

PRESETS = {path.stem: path for path in sorted(Path(__file__).with_name("presets").glob("*.toml"))}


def preset_name(text: str) -> str | None:
    name = "-".join(text.lower().replace("_", " ").split()).replace("color", "colour")
    return next((preset for preset in PRESETS if preset == name.replace("center", "centre")), None)


def read_hardware(text: str) -> dict[str, Any]:
    """The flags that it gives, as they were written."""
    path = PRESETS[name] if (name := preset_name(text)) else os.path.expanduser(text.strip())  # noqa: PTH111
    if not os.path.exists(path):  # noqa: PTH110
        close = get_close_matches(text[:100].lower(), PRESETS, 1, 0.5)
        hint = f"Did you mean {close[0]}?" if close else f"The presets are {', '.join(PRESETS)}."
        raise InputError(f"It is neither a preset nor a file. {hint}")
    flags = parse_toml(read_text(path))
    if not flags:
        raise InputError('It gives no flag. Write one on each line, as in gate-noise = "0.1%".')
    for key, value in flags.items():
        if not isinstance(value, str | int | float) and not is_list_of(key, value):
            raise InputError(
                f"{quoted(key)} is not a flag with one value. "
                'Write a flag on each line, under no heading, as in gate-noise = "0.1%".'
            )
    return flags
