"""Roles as tasks of one process, on real sockets: all that processes show, but for signals."""

from contextlib import ExitStack, asynccontextmanager

import anyio

from ebitflow import EbitflowError, simulate
from ebitflow.run.summary import summarise
from ebitflow.service.endpoint import open_endpoint
from ebitflow.settings.flags import FLAGS, read_settings
from tests.processes import PATIENCE, Port

STREAM = {"code": "forney", "noise": "3%", "seed": 5, "frames": 6000, "batch": 50}


def digest(**changes):
    return simulate(**STREAM | changes)["digest"]


class Actor:
    def __init__(self, name, settings):
        self._stack, self._over, self._news = ExitStack(), anyio.Event(), anyio.Event()
        self.endpoint = self._stack.enter_context(open_endpoint(name, settings))
        self.role, self.log, self.error = self.endpoint.role, [], None
        self.service = self.endpoint.service(self._note)
        self.scope = anyio.CancelScope()

    async def run(self):
        try:
            with self._stack, self.scope:
                await self.endpoint.run(self.service)
        except EbitflowError as error:
            self.error = error
        self._over.set()

    async def says(self, text):
        while text not in str(self.log):
            self._news = anyio.Event()
            await self._news.wait()

    async def reaches(self, frames):
        while self.role.frames < frames:
            await self.service.changed()

    async def ends(self):
        await self._over.wait()
        assert self.error is None
        return self

    async def fails(self, kind):
        await self._over.wait()
        assert type(self.error) is kind, self.error
        return str(self.error)

    async def summary(self):
        return summarise((await self.ends()).role.report())

    async def crash(self):
        self.scope.cancel()
        await self._over.wait()

    def _note(self, event):
        self.log.append(event)
        self._news.set()


class Stage:
    def __init__(self, tasks, source_at, bob_at):
        self.tasks, self.source_at, self.bob_at = tasks, source_at, bob_at

    def source(self, **flags):
        return self._start("source", {"listen": self.source_at, **STREAM, **flags})

    def bob(self, **flags):
        return self._start("bob", {"listen": self.bob_at, "source": self.source_at, **flags})

    def alice(self, **flags):
        return self._start("alice", {"source": self.source_at, "bob": self.bob_at, **flags})

    def _start(self, name, flags):
        actor = Actor(name, read_settings({"wait": PATIENCE} | flags, FLAGS))
        self.tasks.start_soon(actor.run)
        return actor


@asynccontextmanager
async def open_stage():
    with Port() as source, Port() as bob, anyio.fail_after(PATIENCE):
        async with anyio.create_task_group() as tasks:
            yield Stage(tasks, source.address, bob.address)
            tasks.cancel_scope.cancel()
