"""Writes the manual's reference for flags and summary keys from the source: `make docs`.

Each page keeps its own text above `MARK`, and all that is below it is replaced.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import typer

from ebitflow.cli import app
from ebitflow.run.summary_keys import DESCRIPTIONS
from ebitflow.settings.flags import FLAGS, option

DOCS = Path(__file__).parent
MARK = "<!-- `make docs` writes the rest of this page from the source. -->\n"
TOPICS = {
    "code": "Protocol and pairs",
    "burst_noise": "Noise and gates",
    "assumed_noise": "Noise that Bob does not know",
    "catalyst": "Catalysts",
    "memory": "Memory",
    "buffer": "Buffer and demand",
    "delay": "Classical link",
    "target": "Decoding",
    "out": "Files",
    "listen": "Network",
    "backend": "Process",
}
"""The heading of each run of `FLAGS`, under the name of the run's first flag."""


def _topics() -> dict[str, list[str]]:
    topics: dict[str, list[str]] = {}
    for name in FLAGS:
        if name in TOPICS:
            names = topics[TOPICS[name]] = []
        names.append(name)
    return topics


def _markdown(help_text: str) -> str:
    """The flags in a help text are set as code, and its default becomes a sentence."""
    text = re.sub(r"\[default: (.*)\]", r"Default: \1.", " ".join(help_text.split()))
    return re.sub(r"(?<![`\w])(--[a-z][a-z0-9-]*|EBITFLOW_\w+)", r"`\1`", text)


def _entry(usage: str, help_text: str) -> str:
    return f"- `{usage.strip()}`: {_markdown(help_text)}"


def _commands(group, prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def _is_shared(parameter) -> bool:
    return parameter.name in FLAGS and parameter.help == FLAGS[parameter.name].help


def _own_entry(parameter) -> str:
    if parameter.param_type_name == "argument":
        return _entry(parameter.metavar, parameter.help)
    usage = f"{parameter.opts[0]} {parameter.metavar or ''}"
    default = getattr(parameter.default, "value", parameter.default)
    if isinstance(parameter.show_default, str):
        default = parameter.show_default
    stated = "" if default in (None, "") or parameter.is_flag else f" [default: {default}]"
    return _entry(usage, parameter.help + stated)


def _flags(names: list[str]) -> str:
    return ", ".join(f"`{option(name)}`" for name in names)


def _shared_flags(taken: set[str]) -> str:
    """Names a topic where the command takes most of it, and single flags otherwise."""
    parts, singles = [], []
    for topic, names in _topics().items():
        present = [name for name in names if name in taken]
        absent = [name for name in names if name not in taken]
        if len(present) <= len(absent) + 1:
            singles += present
            continue
        link = f"[{topic[0].lower()}{topic[1:]}](#{topic.lower().replace(' ', '-')})"
        parts.append(f"{link} (except {_flags(absent)})" if absent else link)
    return "; ".join([*parts, _flags(singles)] if singles else parts)


def flag_reference() -> Iterator[str]:
    """The paragraphs on each command and its own flags, and then on the flags that they share."""
    yield "## The commands"
    for name, command in _commands(typer.main.get_command(app)):
        yield f"### {name}"
        yield _markdown(command.help)
        if own := [_own_entry(p) for p in command.params if not _is_shared(p)]:
            yield "\n".join(own)
        if shared := {p.name for p in command.params if _is_shared(p)}:
            yield f"Shared flags: {_shared_flags(shared)}."
    yield "## Shared flags"
    for topic, names in _topics().items():
        yield f"### {topic}"
        yield "\n".join(_entry(f"{option(n)} {FLAGS[n].shape}", FLAGS[n].help) for n in names)


def summary_reference() -> Iterator[str]:
    """The paragraphs on the summary's keys."""
    for topic, keys in DESCRIPTIONS.items():
        yield f"## {topic}"
        yield "\n".join(_entry(key, description) for key, description in keys.items())


PAGES = {"commands.md": flag_reference, "summary.md": summary_reference}


def generated(page: str) -> str:
    """The text that the page of this name should have."""
    own_text, _ = (DOCS / page).read_text(encoding="utf-8").split(MARK, 1)
    return own_text + MARK + "\n" + "\n\n".join(PAGES[page]()) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (DOCS / page).write_text(generated(page), encoding="utf-8", newline="\n")
