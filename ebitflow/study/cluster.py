"""Points on dask workers: processes of this machine, or a cluster's."""

import ctypes
import logging
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from itertools import islice
from multiprocessing import current_process, resource_tracker
from tempfile import TemporaryDirectory
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, as_completed, get_worker

from ebitflow.channel.classical.address import LOOPBACK, Address
from ebitflow.protocol.errors import EbitflowError, InputError, RunError, quoted
from ebitflow.run.summary import Summary
from ebitflow.study.point import Point, measure

Outcome = tuple[Point, Summary | str]
"""A point's summary, or why it has none."""

_CONNECT_SECONDS = 10
_MOST_QUEUED = 1000
"""Points that wait at the scheduler. Each one costs it time and memory before any can start."""
_LOST = (
    "The connection to the scheduler was lost. The finished points are saved: "
    "run the same command again to go on."
)
_LOCAL = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # These only feed a dashboard, and would take time from the points.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    # A worker is silent while a decoder holds the interpreter. Its nanny sees a real death.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.worker-saturation": 1.0,
    "logging.distributed": "critical",
}


def scheduler_address(text: str) -> str:
    scheme, _, place = text.strip().rpartition("://")
    if scheme.lower() not in ("", "tcp", "tls"):
        raise InputError(f"Write the scheduler as tcp://HOST:PORT or tls://, not {quoted(text)}.")
    return f"{scheme.lower() or 'tcp'}://{Address.parse(place)}"


def most_workers(asked: int | None) -> int:
    """How many local processes a sweep may start: one a core, unless a number is `asked` for."""
    return asked or CPU_COUNT


@contextmanager
def connect(scheduler: str | None, workers: int | None, points: int) -> Iterator[Any]:
    """A dask client. Without a `scheduler`, it has processes of its own, one a core by default."""
    for name in ("distributed", "distributed.client"):  # whatever matters arrives as an exception
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with ExitStack() as stack:
        if scheduler:
            try:
                client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, TypeError) as error:
                raise RunError(
                    f"Cannot reach a dask scheduler at {scheduler} ({error}). Start one there "
                    "with `dask scheduler`, or leave out --scheduler to run on this machine."
                ) from None
            yield stack.enter_context(client)
            return
        scratch = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set(_LOCAL | {"temporary-directory": scratch}))
        with _interrupts_deferred():
            cluster = stack.enter_context(_local_cluster(min(most_workers(workers), points)))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


def _local_cluster(workers: int) -> Any:
    """Whoever reaches a dask port can run code, so even on loopback it takes a one-time key."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,
        host=LOOPBACK,
        security=True,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
        silence_logs=logging.CRITICAL + 1,
    )


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Processes started in the block never see Ctrl-C, so that this one can end them in order."""
    with ExitStack() as stack:
        if sys.platform == "win32":  # it has no mask, so a Ctrl-C in the block is lost
            ignore = ctypes.windll.kernel32.SetConsoleCtrlHandler
            ignore(None, True)
            stack.callback(ignore, None, False)
        else:
            resource_tracker.ensure_running()  # starting it would lift the mask
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def outcomes(
    client: Any, points: Sequence[Point], tell: Callable[[str], None]
) -> Iterator[Outcome]:
    """In the order in which they finish. A lost worker's point is run again on another."""
    if not client.nthreads():
        tell(
            f"The scheduler has no workers yet. Start some: dask worker {client.scheduler.address}"
        )
    # A worker that cannot unpickle a task dies of it, and the cluster may not be ours alone. So ask
    # with a function of its own: one of ours would go as bytecode, which crashes another Python.
    for worker, found in client.run(find_spec, "ebitflow", on_error="return").items():
        if isinstance(found, BaseException):
            raise RunError(f"The worker at {worker} did not answer: {quoted(found, 200)}")
        if not found:
            raise RunError(f"The worker at {worker} has no ebitflow. Install it on every worker.")
    waiting, futures, finished = iter(points), {}, as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for point in islice(waiting, count):
            if client.status != "running":
                raise RunError(_LOST)
            future = client.submit(_work, point, pure=False)
            futures[future] = point
            finished.add(future)

    submit(sum(client.nthreads().values()) + _MOST_QUEUED)
    for future in finished:
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = "Every worker that took it up died. It may need more memory."
        except CancelledError:
            raise RunError(_LOST) from None
        except Exception as error:
            outcome = f"A worker failed with {type(error).__name__}: {error}"
        yield futures.pop(future), outcome
        future.release()
        submit(1)


def _work(point: Point) -> Summary | str:
    current_process().daemon = False  # or a decoder could not start processes of its own
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    # Dask cannot stop a running task; it only marks one that nobody waits for.
    return attempt(point, lambda: task.state == "cancelled")


def attempt(point: Point, abandoned: Callable[[], bool] = lambda: False) -> Summary | str:
    try:
        return measure(point, abandoned)
    except EbitflowError as error:
        return str(error)
