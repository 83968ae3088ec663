"""Prints a Markdown table for each benchmark named, or for all. Exits with 1 on a miss.

A benchmark is a module whose `rows()` yields: what, against, measured, target, and whether met.
"""

import sys
from importlib import import_module

NAMES = (
    "decoders",
    "posterior",
    "discards",
    "learning",
    "plans",
    "small_nodes",
    "presets",
    "paced",
    "buffers",
    "service",
    "requests",
    "viewers",
    "sweep",
    "soak",
    "catalysts",
    "rare",
)


def main(names):
    if unknown := set(names) - set(NAMES):
        return f"There is no benchmark {min(unknown)}. Choose from {', '.join(NAMES)}."
    missed = False
    for name in names or NAMES:
        print(f"\n## {name}\n\n| What | Against | Measured | Target | Met |\n|---|---|---|---|---|")
        for *cells, met in import_module(f"benchmarks.{name}").rows():
            print("|", " | ".join([*cells, "yes" if met else "NO"]), "|", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
