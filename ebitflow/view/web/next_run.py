"""The settings of a restart, from what the presenter has typed, and the codes to suggest."""

from dataclasses import replace

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.risks import check_target
from ebitflow.channel.quantum.schedule.schedule import check_room
from ebitflow.protocol.errors import InputError, TargetError, quoted
from ebitflow.run.assembly import chain_of, hardware_of
from ebitflow.settings.chains import split_chain
from ebitflow.settings.flags import Settings
from ebitflow.settings.loading import NotAPath
from ebitflow.settings.units import whole
from ebitflow.view.web.wording import in_the_pages_words

MAX_WINDOW = 200
"""Bob's glimpse covers a window this long, and the frames just released."""
KEEP_ALL = 1.0
"""The target that every pair meets."""
_LOOSENED = "No pair from this code can meet a target of {:g}, so Target has moved to its loosest."
_CODES = (
    *("forney", "third-d5", "half-d4", "two-thirds-d4", "half-d5-assisted", "five-qubit"),
    *("dejmps", "double-selection", "pumping", "expedient"),
)
"""One or two of each kind: convolutional, assisted, block, recurrence and program."""
_CHAINS = "dejmps then dejmps", "dejmps then forney"


def suggestions(settings: Settings) -> list[str]:
    """Codes that can run on this hardware. A chain would need a forecast, which can be slow."""
    codes = [code for code in _CODES if _can_run(settings, code)]
    return codes if settings.qubits else [*codes, *_CHAINS]


def next_run(steered: Settings, code: str, window: str) -> tuple[Settings, str]:
    """The settings, and anything to tell the presenter of them. With no `code`, it stays.

    A `code` that ends with a target of its own has that one. Any other has the present target, or
    keeps every pair if it cannot meet that.
    """
    try:
        frames = whole(0, max(MAX_WINDOW, steered.window or 0))(window) if window else None
    except ValueError as wanted:
        raise InputError(f"The window must be {wanted}, not {quoted(window)}.") from None
    try:
        settings, notice = _with_code(replace(steered, window=frames), code), ""
        if code and settings.target and _target_is_out_of_reach(settings):
            settings, notice = replace(settings, target=KEEP_ALL), _LOOSENED.format(settings.target)
        _check(settings)
    except InputError as refusal:
        raise InputError(in_the_pages_words(str(refusal))) from None
    return settings, notice


def at_rate(settings: Settings, rate: float) -> Settings:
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


def _with_code(settings: Settings, code: str) -> Settings:
    """Only one of the code's text and `target` may give the last stage's target."""
    text = NotAPath(code) if code else settings.code
    if not split_chain(text)[-1][1]:
        return replace(settings, code=text)
    if code:
        return replace(settings, code=text, target=0.0)
    return replace(settings, code=type(text)(text.rpartition("@")[0]))


def _check(settings: Settings) -> None:
    terms = chain_of(settings, hardware_of(settings))[0]
    shape = terms.decoding(settings.window, settings.step)
    terms.pool_size(*shape)
    check_target(terms, Problem.of(terms, *shape))


def _target_is_out_of_reach(settings: Settings) -> bool:
    """At the present noise. A Bob who learns would start all the same, and wait for it to fall."""
    try:
        _check(replace(settings, learn=False))
    except TargetError:
        return True
    return False


def _can_run(settings: Settings, code: str) -> bool:
    settings = replace(settings, code=NotAPath(code), window=None)
    hardware = hardware_of(settings)
    try:
        check_room(chain_of(settings, hardware), hardware, window=None, step=settings.step)
    except InputError:
        return False
    return True
