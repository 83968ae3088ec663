"""Keeping a second writer away from a file or a folder. Readers are not hindered."""

import os
import sys
from contextlib import suppress
from pathlib import Path

if sys.platform == "win32":
    import msvcrt

    _FAR = 1 << 40
    """Nobody else can read a locked byte, so it lies beyond the end of the file."""

    def _lock(descriptor: int) -> None:
        place = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, _FAR, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
        finally:
            os.lseek(descriptor, place, os.SEEK_SET)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def open_folder(folder: Path) -> int:
    """A descriptor to `claim`, of a file that stands in for the folder.

    Windows cannot lock a folder, and NFS hides a lock on one from other machines. It shares a lock
    on a file that is open for writing. The file stays, since removing it could let two writers in.
    """
    return os.open(folder / ".lock", os.O_RDWR | os.O_CREAT, 0o666)


def claim(descriptor: int) -> bool:
    """Hold a lock until `descriptor` is closed. False if another holds it."""
    with suppress(OSError):  # some network file systems have no locks
        try:
            _lock(descriptor)
        except BlockingIOError:
            return False
    return True
