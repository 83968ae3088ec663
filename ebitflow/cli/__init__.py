"""The command line. Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted."""

import errno
import os
import sys
from typing import Annotated

import typer

from ebitflow import __version__
from ebitflow.cli import check, circuits, code, estimate, keys, plan, replay, roles, runs, sweep
from ebitflow.protocol.errors import EbitflowError, InputError, printable, printable_lines, quoted
from ebitflow.run.logs import announce_compiling, log_event

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(runs.demo)
app.command()(roles.source)
app.command()(roles.alice)
app.command()(roles.bob)
app.command()(runs.simulate)
app.command()(plan.plan)
app.command()(sweep.sweep)
app.command()(circuits.circuit)
app.command()(circuits.decode)
app.command()(estimate.estimate)
app.command()(check.check)
app.command()(replay.replay)
app.command()(keys.keys)
app.add_typer(code.app, name="code")


def _version(wanted: bool) -> None:
    if wanted:
        print(f"ebitflow {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Streaming entanglement distillation with convolutional codes. Start with: ebitflow demo"""


def _explained(error: OSError) -> str:
    """A command explains the files that it names. That leaves its output and temporary files."""
    if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return str(error)
    what = quoted(error.filename, 200) if error.filename else "the output, or a temporary file"
    return f"Cannot write {what}: {error.strerror}. Free some space, or use another disk."


def run() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads only slow the start
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    announce_compiling(lambda event: log_event("text", "", event))
    try:
        app(prog_name="ebitflow", windows_expand_args=False)  # in a code, * and $ are not a shell's
    except EbitflowError as error:
        print(f"Error: {printable_lines(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        print(f"Error: {printable(_explained(error))}", file=sys.stderr)
        os._exit(1)  # a second attempt to flush the output would only fail again
