"""`ebitflow code`: list the built-in codes, see what any code is worth, and search for more."""

import json
from dataclasses import replace
from typing import Annotated

import typer

from ebitflow.api.descriptions import DESCRIBE, description
from ebitflow.cli.options import takes, warn
from ebitflow.cli.search import search
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.programs.program import Program
from ebitflow.protocol.programs.standard import STANDARD_PROGRAMS, standard_program
from ebitflow.protocol.programs.text import PREFIX
from ebitflow.settings.flags import Settings

app = typer.Typer(help="List, inspect and search for codes.", no_args_is_help=True)

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@app.command("list")
def list_codes(as_json: Json = False) -> None:
    """List the built-in codes, the standard protocols and the standard programs."""
    from ebitflow.cli.datasheet import columns
    from ebitflow.protocol.circuits.protocols import STANDARD, standard
    from ebitflow.protocol.codes.catalogue import CATALOGUE
    from ebitflow.rating.datasheet import summary

    codes = [(entry.code(), entry.distance, entry.origin) for entry in CATALOGUE.values()]
    # One round of recurrence always misses one kind of error on the pair that it keeps.
    codes += [(standard(name), 1, "a standard recurrence protocol") for name in STANDARD]
    programs = {name: standard_program(name) for name in STANDARD_PROGRAMS if name not in STANDARD}
    if as_json:
        listed = [summary(code, distance) | {"origin": origin} for code, distance, origin in codes]
        listed += [_listed_program(name, program) for name, program in programs.items()]
        print(json.dumps(listed, indent=2))
        return
    heading = ("name", "yield", "n", "catalysts", "distance", "states", "origin")
    rows = [
        (c.name, c.net_yield, c.n, c.catalysts, distance, c.trellis_states, origin)
        for c, distance, origin in codes
    ]
    print("\n".join(columns([heading, *rows])))
    sizes = [(name, p.qubits, p.takes, p.gates, _origin(p)) for name, p in programs.items()]
    print("\n" + "\n".join(columns([("name", "qubits", "n", "gates", "origin"), *sizes])))


def _origin(program: Program) -> str:
    return "a standard restarting program" if program.gates else "no distillation, as a baseline"


def _listed_program(name: str, program: Program) -> dict[str, object]:
    """With the keys of a code too. Those that mean nothing for a program are null."""
    of_codes = ("generators", "stabilizer", "construction", "free_distance", "trellis_states")
    return dict.fromkeys(of_codes) | {
        "name": name,
        "n": program.takes,
        "catalysts_per_frame": 0,
        "yield": program.outputs / program.takes,
        "qubits": program.qubits,
        "program": f"{PREFIX} {program}",
        "origin": _origin(program),
    }


@app.command()
@takes("code", *DESCRIBE, "json")
def show(
    settings: Settings,
    given: Annotated[
        str | None,
        typer.Argument(metavar="CODE", help="A name, a spec, a file or a chain; or use --code."),
    ] = None,
    steps: Annotated[
        bool, typer.Option("--steps", help="For one code, add the gates that each party runs.")
    ] = False,
) -> None:
    """Show a code's generators, yield and distance, or the gates to run for a program or a chain.

    With --noise or --hardware, a short run measures the infidelity.
    """
    from ebitflow.cli.datasheet import render
    from ebitflow.cli.stage_sheets import render_stages

    if (given is None) != ("code" in settings.typed):
        raise InputError("Name one code to show, as in `ebitflow code show forney`.")
    code = settings.code if given is None else given
    settings = replace(settings, typed=settings.typed - {"code", "json"})
    facts = description(code, settings, lambda remark: warn([remark]), steps)
    if settings.json:
        print(json.dumps(facts, indent=2))
        return
    parts = [render(facts)] if "generators" in facts else []
    print("\n\n".join([*parts, render_stages(facts)] if "stages" in facts else parts))


app.command()(search)
