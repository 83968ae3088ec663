"""The demo with its live page: one address and one token, however often the run is restarted."""

from collections.abc import Callable
from dataclasses import replace

from ebitflow.channel.classical.address import LOOPBACK, Address
from ebitflow.protocol.errors import EbitflowError
from ebitflow.protocol.wire.role import Event
from ebitflow.run.summary import Summary
from ebitflow.service.launcher import Demo, Restart
from ebitflow.settings.flags import Settings
from ebitflow.settings.remarks import exposed
from ebitflow.view.web.listener import open_http
from ebitflow.view.web.wording import in_the_pages_words

_RATE = 12.0
"""Four frames a second with the default code, which fill the picture in about 90 s."""
_DELAY = 0.5
"""Long enough to see Alice's messages travel."""
_UNDONE = "The earlier settings are back."
_EXPOSED = "Add --insecure to let anyone there watch the run."


def for_an_audience(settings: Settings, delay_given: bool) -> Settings:
    """Unless the stream has a length, it is endless and slow enough to follow."""
    if settings.frames:
        return settings
    if settings.attempts:
        return replace(settings, frames=0)
    rate = _RATE if settings.rate is None else settings.rate
    delay = settings.delay if delay_given or settings.fibre or settings.rate is not None else _DELAY
    return replace(settings, frames=0, rate=rate, delay=delay)


class WebDemo:
    """Like `Demo`. The summary is that of the last run."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._demo: Demo | None = None
        self._stopped = self._streaming = self._announced = False

    def stop(self) -> None:
        self._stopped = True
        if self._demo:
            self._demo.stop()

    def run(
        self, log: Callable[[str, Event], None], progress: Callable[[Summary], None] | None = None
    ) -> Summary:
        def notice(role: str, event: Event) -> None:
            if event[1] == "serving" and not self._announced:  # so not before a bad flag is refused
                self._announced = True
                if settings.device:
                    log("", ("info", "serving /healthz and /metrics", {"http": str(http.address)}))
                else:
                    http.announce(settings.log)
            self._streaming |= event[1] == "streaming"
            log(role, event)

        address = self._settings.http or Address(LOOPBACK, 0)
        settings, before = replace(self._settings, http=None), None
        if exposed(address):  # the source is not told of the address that needs the flag
            settings = replace(settings, typed=settings.typed - {"insecure"})
        with open_http(address, settings.insecure, _EXPOSED) as http:
            while True:
                self._demo, self._streaming = Demo(settings, http), False
                if self._stopped:
                    raise KeyboardInterrupt
                try:
                    return self._demo.run(notice, progress)
                except Restart as restart:
                    settings, before = restart.args[0], settings
                    http = replace(http, notice="")
                    log("", ("info", "restarting, as the presenter asked", {}))
                except EbitflowError as error:
                    # Some faults show only once Bob has seen the code. They must not end the show.
                    if before is None or self._streaming:
                        raise
                    settings, before = before, None
                    http = replace(http, notice=in_the_pages_words(f"{error} {_UNDONE}"))
                    log("", ("warning", http.notice, {}))
