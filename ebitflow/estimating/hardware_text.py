"""An estimate as a hardware file, which `--hardware` reads."""

from collections.abc import Iterator
from typing import Any

from ebitflow import __version__
from ebitflow.protocol.errors import printable, quoted

_UNSEEN = "UNSEEN: this protocol cannot show it, so it is as it was told"


def hardware_text(found: dict[str, Any]) -> str:
    """`found` is as `findings` gives it. Comments have the intervals, and mark what is unseen."""
    comments = [
        f"Estimated by ebitflow {__version__} from {found['frames']:,} frames of "
        f"{quoted(found['code'], 100)}.",
        "Add the rate, the memories and the link, of which syndromes say nothing.",
        *(f"Warning: {warning}" for warning in found["warnings"]),
    ]
    return "\n".join([*(f"# {printable(line)}" for line in comments), "", *_flags(found), ""])


def _flags(found: dict[str, Any]) -> Iterator[str]:
    chances = ",".join(f"{chance:.4g}" for chance in found["noise"])
    about = f"in all {found['error_rate']:.4g}, {_interval(found, 'error_rate')}"
    if "noise" in found["unseen"]:
        about += ". UNSEEN: the split into X, Y and Z, which is as it was told"
    yield f'noise = "pauli:{chances}"  # {about}'
    for name in ("gate_noise", "readout"):
        flag = name.replace("_", "-")
        if name == "gate_noise" and not found["gates_first"]:
            yield f"# {flag} is UNSEEN: these syndromes were measured with no gates before them."
        else:
            about = _UNSEEN if name in found["unseen"] else _interval(found, name)
            yield f"{flag} = {found[name]:.4g}  # {about}"
    if found["erasure"]:
        yield f"erasure = {found['erasure']:.4g}  # as the heralds count it"


def _interval(found: dict[str, Any], name: str) -> str:
    low, high = found[f"{name}_interval"]
    return f"95%: {low:.4g} to {high:.4g}"
