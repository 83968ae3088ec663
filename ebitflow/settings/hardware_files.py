"""`--hardware`: a preset's name, or a TOML file of flags."""

import os
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from ebitflow.protocol.errors import InputError, quoted
from ebitflow.settings.loading import read_text
from ebitflow.settings.nodes import NODE_FLAGS, NODES
from ebitflow.settings.toml_text import parse_toml
from ebitflow.settings.typed_text import flag_name, is_list_of

PRESETS = {path.stem: path for path in sorted(Path(__file__).with_name("presets").glob("*.toml"))}


class HardwareFile(NamedTuple):
    """The `flags` for both parties, and the `tables` of each node's own, as they were written."""

    flags: dict[str, Any]
    tables: dict[str, dict[str, Any]]


def preset_name(text: str) -> str | None:
    name = "-".join(text.lower().replace("_", " ").split()).replace("color", "colour")
    return next((preset for preset in PRESETS if preset == name.replace("center", "centre")), None)


def read_hardware(text: str) -> HardwareFile:
    """The preset or file that `text` names."""
    path = PRESETS[name] if (name := preset_name(text)) else os.path.expanduser(text.strip())  # noqa: PTH111
    if not os.path.exists(path):  # noqa: PTH110
        close = get_close_matches(text[:100].lower(), PRESETS, 1, 0.5)
        hint = f"Did you mean {close[0]}?" if close else f"The presets are {', '.join(PRESETS)}."
        raise InputError(f"It is neither a preset nor a file. {hint}")
    flags: dict[str, Any] = {}
    nodes: dict[str, dict[str, Any]] = {}
    for key, value in parse_toml(read_text(path)).items():
        if not (isinstance(value, dict) and (node := flag_name(key)) in NODES):
            flags[key] = value
        elif node in nodes:
            raise InputError(f"It has two [{node}] tables. Join them into one.")
        else:
            nodes[node] = value
    if not (flags or any(nodes.values())):
        raise InputError('It gives no flag. Write one on each line, as in gate-noise = "0.1%".')
    for table in (flags, *nodes.values()):
        _check_values(table)
    for node, table in nodes.items():
        _check_node(node, table)
    return HardwareFile(flags, nodes)


def _check_values(table: dict[str, Any]) -> None:
    for key, value in table.items():
        if not isinstance(value, str | int | float) and not is_list_of(key, value):
            raise InputError(
                f"{quoted(key)} is not a flag with one value. Write a flag on each line, as in "
                'gate-noise = "0.1%", under no heading or under [alice] or [bob].'
            )


def _check_node(node: str, table: dict[str, Any]) -> None:
    for key in table:
        if flag_name(key) not in NODE_FLAGS:
            own = ", ".join(NODE_FLAGS).replace("_", "-")
            raise InputError(
                f"[{node}] cannot have {quoted(key)}. A party's own figures are {own}. Any other "
                "flag is for both, and goes above the first table."
            )
