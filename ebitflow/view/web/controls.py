"""What the presenter can do, from the words that the page sends."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import anyio

from ebitflow.channel.classical.tcp import Service, clock
from ebitflow.channel.quantum.steering import Steering
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.settings.flags import Settings, read_settings
from ebitflow.settings.loading import NotAPath
from ebitflow.view.web.next_run import at_rate, next_run, suggestions
from ebitflow.view.web.scene import Scene

MAX_DELAY = 2.0
"""Seconds. With more, a run that is stopped could not drain in time."""
_LAST_WORD = 0.3
"""Seconds for viewers to hear of a restart."""


class Controls:
    """`restart` is given the settings of the next run, and ends this process."""

    def __init__(
        self,
        steering: Steering,
        scene: Scene,
        settings: Settings,
        restart: Callable[[Settings], None] | None,
    ) -> None:
        self._steering, self._scene, self._settings = steering, scene, settings
        self._restart, self._checking, self._changed = restart, False, anyio.Event()
        self._codes: list[str] | None = None

    async def offer(self) -> dict[str, Any]:
        """The codes to suggest, the window that was asked for, and why there can be no restart."""
        if self._codes is None and not self._no_restart:
            self._codes = await anyio.to_thread.run_sync(
                suggestions, self._settings, abandon_on_cancel=True
            )
        codes, window = self._codes or [], self._settings.window
        return {"codes": codes, "window": window, "no_restart": self._no_restart}

    async def obey(self, order: dict[str, str]) -> str:
        """The action "hello" changes nothing. Values are read as the flags of the same name.

        Returns what to tell the presenter of how they were read.
        """
        steering, now = self._steering, clock()
        readings: list[str] = []

        def value(name: str) -> Any:
            read = read_settings({name: NotAPath(order.get("value", ""))}, [name])
            readings[:] = read.readings
            return getattr(read, name)

        match action := order.get("action", ""):
            case "hello":
                readings += self._readings()
            case "pause" | "step" | "resume" | "burst" | "cut":
                getattr(steering, action)(now)
            case "rate":
                steering.set_rate(value("rate"), now)
            case "noise":
                steering.set_noise(value("noise"), now)
            case "target":
                steering.set_target(value("target"), now)
            case "delay" if value("delay") <= MAX_DELAY:
                steering.set_delay(value("delay"), now)
            case "delay":
                raise InputError(f"From the page, the delay can be {MAX_DELAY:g} s at most.")
            case "put-back":
                steering.put_back(order.get("value", ""), now)
            case "restart":
                code, window = (order.get(box, "").strip() for box in ("code", "window"))
                readings.append(await self._plan(code, window))
            case _:
                raise InputError(f"There is no action {quoted(action)}.")
        self._changed.set()
        return " ".join(readings)

    def _readings(self) -> tuple[str, ...]:
        """Those of the flags, less any of a noise that the presenter has since replaced."""
        told = self._settings.readings
        if self._steering.noise == self._settings.noise:
            return told
        return tuple(reading for reading in told if not reading.startswith("In --noise "))

    async def run(self, service: Service) -> None:
        """The source acts here, since a failure within a request would end only that request."""
        while not self._scene.restarting:
            await self._changed.wait()
            self._changed = anyio.Event()
            service.poke()
        await anyio.sleep(_LAST_WORD)
        assert self._restart
        self._restart(self._settings)

    @property
    def _no_restart(self) -> str:
        if not self._restart:
            return "This source was started by hand. For another code or window, start it again."
        if self._settings.out or self._settings.record:
            return "This run writes to a file (--out or --record), which a restart would replace."
        return ""

    def _steered(self) -> Settings:
        """The run's settings, as the presenter has left them."""
        steering = self._steering
        return replace(
            at_rate(self._settings, steering.rate),
            noise=steering.noise,
            delay=steering.delay,
            target=steering.target,
            readings=self._readings(),
        )

    async def _plan(self, code: str, window: str) -> str:
        """Returns what to tell the presenter of the next run."""
        if self._no_restart:
            raise InputError(self._no_restart)
        if self._checking or self._scene.restarting:
            raise InputError("A restart is already under way.")
        self._checking = True
        try:  # working out a new code's circuit can take seconds, and the stream must go on
            self._settings, notice = await anyio.to_thread.run_sync(
                next_run, self._steered(), code, window, abandon_on_cancel=True
            )
        finally:
            self._checking = False
        self._scene.restarting = True
        return notice
