"""What the presenter can do, from the words that the page sends."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import anyio

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.risks import check_target
from ebitflow.channel.classical.tcp import Service, clock
from ebitflow.channel.quantum.steering import Steering
from ebitflow.protocol.circuits.protocols import STANDARD
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.run.assembly import chain_of, hardware_of
from ebitflow.settings.chains import split_chain
from ebitflow.settings.flags import Settings, read_settings
from ebitflow.settings.loading import NotAPath
from ebitflow.settings.units import whole
from ebitflow.view.web.snapshots import Snapshots

MAX_DELAY = 2.0
"""Seconds. With more, a run that is stopped could not drain in time."""
MAX_WINDOW = 200
"""Bob's glimpse covers a window this long, and the frames just released."""
_CHAINS = "dejmps then dejmps", "dejmps then forney@1e-3"
"""Suggested, to show how one is written."""
_LAST_WORD = 0.3
"""Seconds for viewers to hear of a restart."""


class Controls:
    """`restart` is given the settings of the next run, and ends this process."""

    def __init__(
        self,
        steering: Steering,
        snapshots: Snapshots,
        settings: Settings,
        restart: Callable[[Settings], None] | None,
    ) -> None:
        self._steering, self._snapshots, self._settings = steering, snapshots, settings
        self._restart, self._checking, self._changed = restart, False, anyio.Event()

    def offer(self) -> dict[str, Any]:
        """The codes to suggest, and why there can be no restart, if so."""
        reason = ""
        if not self._restart:
            reason = "This source was started by hand. For another code or window, start it again."
        elif self._settings.out or self._settings.record:
            reason = "This run writes to a file (--out or --record), which a restart would replace."
        return {"codes": [*CATALOGUE, *STANDARD, *_CHAINS], "no_restart": reason}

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
            case "restart":
                await self._plan(order.get("code", "").strip(), order.get("window", "").strip())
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
        while not self._snapshots.restarting:
            await self._changed.wait()
            self._changed = anyio.Event()
            service.poke()
        await anyio.sleep(_LAST_WORD)
        assert self._restart
        self._restart(self._settings)

    async def _plan(self, code: str, window: str) -> None:
        """The pace, noise, delay and target stay as steered. With no `code`, so does that.

        A `code` that ends with a target of its own has that one.
        """
        if reason := self.offer()["no_restart"]:
            raise InputError(reason)
        if self._checking or self._snapshots.restarting:
            raise InputError("A restart is already under way.")
        try:
            frames = whole(0, MAX_WINDOW)(window) if window else None
        except ValueError as wanted:
            raise InputError(f"The window must be {wanted}, not {quoted(window)}.") from None
        steering = self._steering
        text, target = NotAPath(code) if code else self._settings.code, steering.target
        if split_chain(text)[-1][1]:
            text, target = (text, 0.0) if code else (type(text)(text.rpartition("@")[0]), target)
        settings = replace(
            _at_rate(self._settings, steering.rate),
            code=text,
            window=frames,
            noise=steering.noise,
            delay=steering.delay,
            target=target,
            readings=self._readings(),
        )
        self._checking = True
        try:  # working out a new code's circuit can take seconds, and the stream must go on
            await anyio.to_thread.run_sync(_check, settings, abandon_on_cancel=True)
        finally:
            self._checking = False
        self._settings, self._snapshots.restarting = settings, True


def _at_rate(settings: Settings, rate: float) -> Settings:
    """With no fibre, whose delay the steered one includes. Attempts keep their chance."""
    attempts, settings = settings.attempts, replace(settings, rate=rate, fibre=0.0)
    if not (attempts and rate):
        return replace(settings, attempt_time=None, attempt_success=None, memory_attempts=0)
    return replace(
        settings,
        attempt_time=attempts.success / rate,
        attempt_success=attempts.success,
        typed=settings.typed - {"attenuation"},
    )


def _check(settings: Settings) -> None:
    terms = chain_of(settings, hardware_of(settings))[0]
    shape = terms.decoding(settings.window, settings.step)
    terms.pool_size(*shape)
    check_target(terms, Problem.of(terms, *shape))
