"""Writing a sweep's files, so that a full disk costs nothing that was already saved."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ebitflow.protocol.errors import RunError, quoted


def replace_file(path: Path, contents: str | bytes) -> None:
    """All at once, so that a kill or a failure leaves either the old file or the new one."""
    part = path.with_name(f".{path.name}.part")
    with _explained(path):
        try:
            _write(part, "wb", contents)
            part.replace(path)
        finally:
            with suppress(OSError):
                part.unlink()


def append_to_file(path: Path, text: str) -> None:
    """If only some of `text` fits, none of it stays."""
    with _explained(path):
        size = path.stat().st_size if path.exists() else 0
        try:
            _write(path, "ab", text)
        except OSError:
            with suppress(OSError):
                os.truncate(path, size)
            raise


def _write(path: Path, mode: str, contents: str | bytes) -> None:
    data = contents.encode(errors="backslashreplace") if isinstance(contents, str) else contents
    with path.open(mode) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())  # a network disk may say only now that it is full


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write {quoted(path, 200)}: {error.strerror}. The points that were saved are "
            "kept. Put that right and run the same command again to go on, or move the folder to "
            "another disk and give --out its new place."
        ) from None
