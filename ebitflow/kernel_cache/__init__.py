"""Compiled kernels on disk. Whatever goes wrong in here costs only the time to compile again."""

from ebitflow.protocol.kernel_keeper import Keeper, keep_nothing


def open_cache() -> Keeper:
    """A keeper for the user's cache folder, or one that keeps nothing if this numba is too new."""
    try:
        from ebitflow.kernel_cache.cache import KernelCache
        from ebitflow.kernel_cache.folders import Folders, usual_places

        return KernelCache(Folders(usual_places())).keep
    except Exception:  # the cache rests on private parts of numba, which any release may move
        return keep_nothing
