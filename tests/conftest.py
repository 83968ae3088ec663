"""Keeps `make quick` quick and its `processes` marker true, and restores Ctrl-C."""

import gc
import signal
import sys
from functools import cache

import pytest
import typer.main
import typer.testing

# A shell starts a background job with SIGINT ignored. Children would inherit that, but no handler.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# typer's test runner would build every command and flag anew for each call.
typer.testing._get_command = cache(typer.main.get_command)

_started = []
sys.addaudithook(lambda event, details: event == "subprocess.Popen" and _started.append(details[0]))


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The imported modules and the collected tests all stay, so do not search them for garbage."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(autouse=True)
def _processes_are_marked(request):
    _started.clear()
    yield
    ours = [program for program in _started if "fc-list" not in str(program)]  # matplotlib's
    if not request.node.get_closest_marker("processes"):
        assert not ours, "Mark this test with @pytest.mark.processes."
