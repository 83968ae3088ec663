"""Finding a decoder or a device by name: built in, `module:callable`, or an entry point."""

from __future__ import annotations

import sys
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial, reduce
from importlib import import_module, util
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ebitflow.plugins.given import Given
from ebitflow.plugins.kinds import DECODER, Kind
from ebitflow.plugins.tracebacks import own_traceback
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.startup import settle

if TYPE_CHECKING:
    from ebitflow.bob.decoders.interface import Decoder, Problem

    Build = Callable[[Problem], Decoder]

BUILT_IN = {
    "viterbi": "ebitflow.bob.decoders.viterbi:ViterbiDecoder",
    "posterior": "ebitflow.bob.decoders.interface:Problem.posterior",
    "table": "ebitflow.bob.decoders.table:TableDecoder",
    "plain": "ebitflow.bob.decoders.plain:PlainDecoder",
}
GROUP = "ebitflow.decoders"
_EXAMPLES_NEED = ("ldpc", "tesseract_decoder")


def load_decoder(name: str) -> Build:
    """What builds the decoder `name`. Any but a built-in one is held to the interface."""
    build = find_decoder(name)
    if name.strip().lower() in BUILT_IN:
        return build
    from ebitflow.plugins.guard import Guard

    return partial(Guard, build, name)


def find_decoder(name: str) -> Build:
    """The callable that `name` stands for, unguarded."""
    if not isinstance(name, Given):
        name = BUILT_IN.get(name.strip().lower(), name.strip())
        if ":" not in name:
            name = _entry_point(name)
    build: Build = find_own(name, DECODER)
    return build


def find_own(name: str, kind: Kind) -> Any:
    """What `module:callable` or `file.py:callable` names, or the object that was given."""
    if isinstance(name, Given):
        settle()
        return name.build
    if name not in BUILT_IN.values():
        settle()
    where, _, attribute = (part.strip() for part in name.rpartition(":"))
    if not where or not attribute:
        raise InputError(
            f"Write the {kind.noun} {quoted(name)} as module:callable or file.py:callable."
        )
    module = _module(where, kind)
    try:
        build: Any = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", "") == module.__name__
        ]
        offer = f" It defines {', '.join(own)}." if own else ""
        raise InputError(f"{quoted(where)} has no {quoted(attribute)}.{offer}") from None
    if not callable(build):
        raise InputError(
            f"The {kind.noun} {quoted(name)} is a {type(build).__name__}, which cannot be called. "
            f"Name {kind.maker}."
        )
    return build


def _entry_point(name: str) -> str:
    from importlib.metadata import entry_points

    installed = {point.name: f"{point.module}:{point.attr}" for point in entry_points(group=GROUP)}
    if name in installed:
        return installed[name]
    names = [*BUILT_IN, *sorted(installed)]
    close = get_close_matches(name.lower(), names, 1)
    hint = f" Did you mean {close[0]}?" if close else ""
    raise InputError(
        f"There is no decoder {quoted(name)}.{hint} Choose from {', '.join(names)}, "
        "or name your own as module:callable or file.py:callable."
    )


def _module(where: str, kind: Kind) -> ModuleType:
    """A file's folder, or else the current one, joins the path last, so it shadows nothing."""
    is_path = where.endswith(".py") or "/" in where or "\\" in where
    path = Path(where if where.endswith(".py") else f"{where}.py").expanduser()
    if is_path and not path.is_file():
        raise InputError(f"There is no file {quoted(path, 200)} to load a {kind.noun} from.")
    if not where.startswith("ebitflow."):
        folder = str(path.resolve().parent if is_path else Path.cwd())
        if folder not in sys.path:
            sys.path.append(folder)
    try:
        return _run(path.resolve()) if path.is_file() else import_module(where)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{where}.".startswith(f"{error.name}."):
            raise InputError(
                f"There is no module {quoted(where)}, installed or in {Path.cwd()}. "
                "Install it, or give its path, as in folder/file.py:callable."
            ) from None
        if isinstance(error, ModuleNotFoundError) and error.name in _EXAMPLES_NEED:
            raise InputError(
                f"{quoted(where)} needs {error.name}. In ebitflow's checkout, run: "
                "pip install '.[examples]'"
            ) from None
        raise InputError(f"Importing {quoted(where)} failed:\n{own_traceback(error)}") from None


def _run(path: Path) -> ModuleType:
    """Import a file once, under its own name unless another module has that."""
    name = path.stem
    if not name.isidentifier() or _origin(name) != str(path):
        name = f"_decoder_{path.as_posix().encode().hex()}"
    if name not in sys.modules:
        spec = util.spec_from_file_location(name, path)
        assert spec
        assert spec.loader
        sys.modules[name] = module = util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _origin(name: str) -> str | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    spec = util.find_spec(name)
    return spec.origin if spec else None
