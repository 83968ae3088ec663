"""The live page's routes: its files, its snapshots, and the presenter's controls."""

import json
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files
from pathlib import PurePath
from secrets import compare_digest

import anyio
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from ebitflow.channel.classical.tcp import Service
from ebitflow.channel.quantum.source import Source
from ebitflow.channel.quantum.steering import Steering
from ebitflow.protocol.errors import InputError
from ebitflow.settings.flags import Settings
from ebitflow.view.web.controls import Controls
from ebitflow.view.web.listener import HttpListener
from ebitflow.view.web.scene import Scene
from ebitflow.view.web.snapshots import Snapshots

MAX_VIEWERS = 256
MAX_ORDER = 16 << 10
"""Bytes in one request to steer."""
_ORDER_TIME = 5.0
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
}
_Handler = Callable[[Request], Awaitable[Response]]


class Page:
    def __init__(
        self,
        source: Source,
        settings: Settings,
        http: HttpListener,
        restart: Callable[[Settings], None] | None,
    ) -> None:
        self._http, steering = http, Steering(source)
        scene = Scene(source, steering)
        self._snapshots = Snapshots(source, steering, scene)
        self._controls = Controls(steering, scene, settings, restart)
        self.routes = [
            Route("/scene", self._guarded(self._snapshot)),
            Route("/steer", self._guarded(self._steer), methods=["POST"]),
        ]
        for asset in (files("ebitflow.view.web") / "assets").iterdir():
            if kind := _TYPES.get(PurePath(asset.name).suffix):
                handler = self._guarded(partial(_file, asset.read_bytes(), kind))
                self.routes.append(Route("/" + asset.name.removesuffix("index.html"), handler))

    async def run(self, service: Service) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._controls.run, service)
            await self._snapshots.run(service)
            tasks.cancel_scope.cancel()

    def _guarded(self, handler: _Handler) -> _Handler:
        async def answer(request: Request) -> Response:
            if self._http.answers_to(request.headers.get("host", "")):
                response = await handler(request)
            else:
                response = _refuse(403, "Open this page by IP address, or by the name in --http.")
            response.headers.update(_HEADERS)
            return response

        return answer

    async def _snapshot(self, request: Request) -> Response:
        if self._snapshots.waiting >= MAX_VIEWERS:
            return _refuse(503, f"{MAX_VIEWERS} viewers are watching already.")
        return Response(await self._snapshots.next(), media_type="application/json")

    async def _steer(self, request: Request) -> Response:
        headers = request.headers
        # Browsers always name the origin of a POST; scripts need not.
        if headers.get("origin") not in (None, f"http://{headers['host']}"):
            return _refuse(403, "Only the page itself may steer.")
        token = f"Bearer {self._http.token}"
        if not compare_digest(headers.get("authorization", "").encode(), token.encode()):
            return _refuse(403, "Only the presenter may steer. Open the address with the token.")
        offer = await self._controls.offer()  # first, since a restart leaves little time to answer
        try:
            told = await self._controls.obey(await _order(request))
        except InputError as error:
            return _refuse(400, str(error))
        notice = f"{self._http.notice} {told}".strip()
        return JSONResponse(offer | {"notice": notice})


async def _file(content: bytes, kind: str, request: Request) -> Response:
    return Response(content, media_type=kind)


def _refuse(status: int, reason: str) -> Response:
    return Response(json.dumps({"error": reason}), status, media_type="application/json")


async def _order(request: Request) -> dict[str, str]:
    body = b""
    try:
        with anyio.fail_after(_ORDER_TIME):
            async for chunk in request.stream():
                if len(body := body + chunk) > MAX_ORDER:
                    raise InputError(f"That is more than the limit of {MAX_ORDER:,} bytes.")
        order = json.loads(body)
    except InputError:
        raise
    except (ValueError, RecursionError, TimeoutError, ClientDisconnect):
        order = None
    if not (isinstance(order, dict) and all(isinstance(value, str) for value in order.values())):
        raise InputError('Send a JSON object of strings, such as {"action": "pause"}.')
    return order
