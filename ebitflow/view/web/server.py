"""A role's HTTP server: /healthz and /metrics, and from the source the live page."""

import socket
from collections.abc import Callable
from importlib import import_module

import anyio
from hypercorn.config import Config
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from ebitflow.channel.classical.tcp import Service
from ebitflow.protocol.wire.messages import SOURCE
from ebitflow.protocol.wire.role import Role
from ebitflow.settings.flags import Settings
from ebitflow.view.web.listener import NO_PAGE, REQUESTS, HttpListener
from ebitflow.view.web.monitoring import monitoring_routes

_POLL = 0.1


async def _no_page(request: Request) -> Response:
    return PlainTextResponse(NO_PAGE, status_code=404)


class Server:
    """Make it before the role runs. `restart`, if given, lets the presenter begin a new run."""

    def __init__(
        self,
        role: Role,
        settings: Settings,
        http: HttpListener,
        restart: Callable[[Settings], None] | None = None,
    ) -> None:
        self._role, self._http, self._page = role, http, None
        routes = monitoring_routes(role)
        if role.name == SOURCE and settings.device:
            routes.append(Route("/", _no_page))
        elif role.name == SOURCE:
            from ebitflow.channel.quantum.source import Source
            from ebitflow.view.web.page import Page

            assert isinstance(role, Source)
            self._page = Page(role, settings, http, restart)
            routes += self._page.routes
        self._app = Starlette(routes=routes, exception_handlers={Exception: self._failed})
        self._hypercorn = import_module(f"hypercorn.{settings.backend}")

    async def run(self, service: Service) -> None:
        """Until the role is done, and viewers have seen that."""
        over = anyio.Event()
        if self._http.exposed:
            event = "HTTP is open to other machines, and is not encrypted"
            self._role.note("warning", event, address=str(self._http.address))
        self._role.note("info", "serving", http=str(self._http.address))
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._serve, over)
            if self._page:
                await self._page.run(service)
            while not self._role.done:
                await anyio.sleep(_POLL)
            over.set()

    async def _serve(self, over: anyio.Event) -> None:
        while not over.is_set():
            config = Config()
            config.bind = [f"fd://{socket.dup(self._http.descriptor)}"]  # hypercorn closes it
            config.errorlog, config.graceful_timeout = None, _POLL
            config.include_server_header, config.keep_alive_max_requests = False, REQUESTS
            try:
                await self._hypercorn.serve(self._app, config, shutdown_trigger=over.wait)
            except Exception as error:  # nothing that a client does may end the stream
                self._report(error)
                await anyio.sleep(_POLL)

    async def _failed(self, request: Request, error: Exception) -> Response:
        self._report(error)
        return Response(status_code=500)

    def _report(self, error: Exception) -> None:
        self._role.warn_sparingly("HTTP request failed", reason=repr(error))
