"""`ebitflow code`: list the built-in codes, see what any code is worth, and search for more."""

import json
from typing import Annotated

import typer

from ebitflow.cli.options import warn
from ebitflow.cli.search import search
from ebitflow.protocol.codes.constructions import CONSTRUCTIONS
from ebitflow.settings.flags import read_settings

app = typer.Typer(help="List, inspect and search for codes.", no_args_is_help=True)

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@app.command("list")
def list_codes(as_json: Json = False) -> None:
    """List the built-in codes and the standard protocols."""
    from ebitflow.cli.datasheet import columns
    from ebitflow.protocol.circuits.protocols import STANDARD, standard
    from ebitflow.protocol.codes.catalogue import CATALOGUE
    from ebitflow.rating.datasheet import summary

    codes = [(entry.code(), entry.distance, entry.origin) for entry in CATALOGUE.values()]
    # One round of recurrence always misses one kind of error on the pair that it keeps.
    codes += [(standard(name), 1, "a standard recurrence protocol") for name in STANDARD]
    if as_json:
        listed = [summary(code, distance) | {"origin": origin} for code, distance, origin in codes]
        print(json.dumps(listed, indent=2))
        return
    heading = ("name", "yield", "n", "catalysts", "distance", "states", "origin")
    rows = [
        (c.name, c.net_yield, c.n, c.catalysts, distance, c.trellis_states, origin)
        for c, distance, origin in codes
    ]
    print("\n".join(columns([heading, *rows])))


@app.command()
def show(
    code: Annotated[str, typer.Argument(help="A built-in name, a spec, or a file with a spec.")],
    construction: Annotated[
        str | None,
        typer.Option(help=f"How catalysts are added: {', '.join(CONSTRUCTIONS)}. [default: auto]"),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(help="Also measure the infidelity: 0.01, 1%, F=0.99, or as for simulate."),
    ] = None,
    gate_noise: Annotated[
        str | None, typer.Option(help="Show the circuit for noisy gates, and its floor: 1e-3.")
    ] = None,
    readout: Annotated[
        str | None, typer.Option(help="The chance that a party misreads a measurement: 1e-3.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**64 - 1, help="Seeds that measurement. [default: 0]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show a code's generators, catalysts, yield, distance, syndromes and circuit."""
    from ebitflow.cli.datasheet import render
    from ebitflow.rating.datasheet import DESCRIBE, describe

    values = dict(zip(DESCRIBE, (construction, noise, gate_noise, readout, seed), strict=True))
    facts = describe(code, read_settings(values, DESCRIBE), lambda remark: warn([remark]))
    print(json.dumps(facts, indent=2) if as_json else render(facts))


app.command()(search)
