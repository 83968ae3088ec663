"""Kernels on disk, tried on a package of two small files beside a copy of the decorators."""

import errno
import os
import shutil
import subprocess
import sys
import zlib
from importlib import import_module
from pathlib import Path

import grimp
import numba
import pytest

from ebitflow.kernel_cache import cache, folders
from ebitflow.kernel_cache.sources import sources
from ebitflow.protocol import compiled
from ebitflow.protocol.compiled import kernel

ROOT = Path(__file__).parents[2]
ANOTHER_USER = 12345
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows reports no owners")
INIT = """
from ebitflow.kernel_cache import open_cache
from ebitflow.protocol import kernel_keeper

kernel_keeper.open_keeper = open_cache
"""
PART = """
from ebitflow.protocol.compiled import inline

@inline
def step():
    return {}
"""
WHOLE = """
from ebitflow.part import (
    step,
)
from ebitflow.protocol.compiled import kernel

@kernel
def ahead(x):
    return x + step()
"""
USE = "from ebitflow.whole import ahead; print(ahead(1), len(ahead.stats.cache_hits))"


def package(folder):
    (folder / "ebitflow/protocol").mkdir(parents=True)
    for name in ("compiled.py", "errors.py", "kernel_keeper.py"):
        shutil.copy(ROOT / "protocol" / name, folder / "ebitflow/protocol")
    shutil.copytree(ROOT / "ebitflow/kernel_cache", folder / "ebitflow/kernel_cache")
    files = {"__init__": INIT, "protocol/__init__": "", "part": PART.format(1), "whole": WHOLE}
    for name, text in files.items():
        (folder / f"ebitflow/{name}.py").write_text(text)
    return folder


def python(folder, *words, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    options = {"cwd": folder, "env": environment, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, "-B", *words], timeout=120, check=False, **options)


@pytest.mark.processes
def test_copies_share_kernels_until_a_file_that_they_inline_changes(tmp_path):
    one, other = package(tmp_path / "one"), package(tmp_path / "other")
    (other / "ebitflow/cli.py").write_text("# no kernel imports this")
    cache = {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    before = {*one.rglob("*")}
    assert python(one, "-c", USE, **cache).stdout == "2 0\n"
    assert {*one.rglob("*")} == before
    assert python(other, "-c", USE, **cache).stdout == "2 1\n"

    # A notebook that is upgraded as it runs must not file its old code under the new hash.
    (one / "new.py").write_text(PART.format(5))
    upgrade = "import shutil, ebitflow.part as old; shutil.copy('new.py', old.__file__)"
    assert python(one, "-c", f"{upgrade}; {USE}", **cache).stdout == "2 0\n"
    assert python(one, "-c", USE, **cache).stdout == "6 0\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it sets XDG_CACHE_HOME")
@pytest.mark.processes
def test_the_first_folder_that_can_be_written_is_used(tmp_path):
    folder, blocked = package(tmp_path / "package"), tmp_path / "a file"
    blocked.touch()
    for home, found in (tmp_path, "ebitflow"), (blocked, f"ebitflow-kernels-{os.getuid()}"):
        places = {"NUMBA_CACHE_DIR": blocked, "XDG_CACHE_HOME": home, "TMPDIR": tmp_path}
        assert python(folder, "-c", USE, **places).stdout == "2 0\n"
        assert len([*(tmp_path / found).iterdir()]) == 1


def twice(x):
    return 2 * x


@pytest.fixture
def start(monkeypatch):
    """Opens the cache on these places, as a new process would."""

    def start(*places):
        monkeypatch.setattr(compiled, "_keep", cache.KernelCache(folders.Folders(places)).keep)

    return start


@pytest.fixture
def folder(tmp_path, start):
    start(tmp_path / "kernels")
    return tmp_path / "kernels"


def loaded():
    """Whether a new copy of a kernel finds its code on disk. Either way, it must work."""
    made = kernel(twice)
    assert made(2) == 4
    return bool(made.stats.cache_hits)


def test_each_signature_has_its_own_file_and_a_damaged_one_is_made_again(folder):
    assert (kernel(twice)(2), kernel(twice)(0.25)) == (4, 0.5)
    damaged, _ = folder.iterdir()
    damaged.write_bytes(damaged.read_bytes()[:-9])
    for hits in (1, 2):
        again = kernel(twice)
        assert (again(2), again(0.25), len(again.stats.cache_hits)) == (4, 0.5, hits)


def test_kernels_long_unused_are_deleted_and_nothing_else(folder, start):
    kernel(twice)(2)
    (used,) = folder.iterdir()
    files = [used, folder / "unused.kernel", folder / "notes.txt"]
    for file in files:
        file.touch()
        os.utime(file, (0, 0))
    start(folder)
    assert (kernel(twice)(2), kernel(twice)(0.25)) == (4, 0.5)
    assert [file.exists() for file in files] == [True, False, True]


def test_a_kernel_runs_when_its_folder_has_gone_or_there_is_none(folder, start):
    made = kernel(twice)
    folder.rmdir()
    assert made(2) == 4
    start()
    assert not loaded()


def test_a_file_that_passes_its_sum_but_does_not_load_is_made_again(folder):
    assert not loaded()
    (file,) = folder.iterdir()
    file.write_bytes(zlib.compress(b"not a pickle"))
    assert [loaded(), loaded()] == [False, True]


@pytest.mark.parametrize("name", ["_rebuild", "_reduce"])
def test_a_numba_that_lacks_a_private_method_only_compiles_again(folder, monkeypatch, name):
    monkeypatch.delattr(cache.compiler.CompileResult, name)
    assert [loaded(), loaded()] == [False, False]


@pytest.mark.processes
def test_so_does_a_numba_that_has_moved_a_private_class(tmp_path):
    user = package(tmp_path) / "ebitflow/kernel_cache/cache.py"  # numba itself needs the real one
    user.write_text(user.read_text().replace("caching.NullCache", "caching.Moved"))
    result = python(tmp_path, "-c", USE, NUMBA_CACHE_DIR=tmp_path / "cache")
    assert (result.stdout, result.stderr) == ("2 0\n", "")


@posix
def test_a_file_that_others_can_write_is_replaced_and_not_run(folder):
    assert not loaded()
    (file,) = folder.iterdir()
    file.chmod(0o666)
    assert [loaded(), loaded()] == [False, True]


@posix
def test_a_lax_umask_still_gives_files_that_are_trusted(tmp_path, start):
    before = os.umask(0)
    try:
        start(tmp_path / "kernels")
        assert [loaded(), loaded()] == [False, True]
    finally:
        os.umask(before)


@pytest.mark.skipif(sys.platform == "win32" or os.geteuid(), reason="only root gives files away")
def test_another_users_file_or_folder_is_not_run(folder, start, tmp_path):
    assert not loaded()
    (file,) = folder.iterdir()
    os.chown(file, ANOTHER_USER, -1)
    assert [loaded(), loaded()] == [False, True]

    os.chown(folder, ANOTHER_USER, -1)
    start(folder, tmp_path / "own")
    assert [loaded(), loaded()] == [False, True]
    assert [path.name for path in (tmp_path / "own").iterdir()] == [file.name]


def test_a_read_only_folder_is_read_and_what_it_lacks_goes_to_the_next(
    folder, start, tmp_path, monkeypatch
):
    def touch(path, *arguments, usual=Path.touch, **keywords):
        if path.parent == folder:
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        usual(path, *arguments, **keywords)

    assert not loaded()
    monkeypatch.setattr(Path, "touch", touch)
    start(folder)
    assert loaded()
    start(folder, spare := tmp_path / "spare")
    assert loaded()
    assert kernel(twice)(0.25) == 0.5
    assert (len([*folder.iterdir()]), len([*spare.iterdir()])) == (1, 1)


def test_an_empty_folder_that_can_be_written_hides_the_later_ones(folder, start, tmp_path):
    assert not loaded()
    start(tmp_path / "empty", folder)
    assert not loaded()


@pytest.mark.processes
def test_the_package_hands_in_the_cache_without_importing_numba(tmp_path):
    script = (
        "import sys, ebitflow; print('numba' in sys.modules);"
        "from ebitflow.protocol.compiled import _keep; print(_keep.__qualname__)"
    )
    assert python(tmp_path, "-c", script).stdout == "False\nKernelCache.keep\n"


def test_a_users_own_kernels_are_cached_where_numba_puts_them(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel(twice)
    assert numba.njit(cache=True)(twice)(2) == 4
    assert len([*tmp_path.glob("kernel_cache_*/*.nbi")]) == 1


def test_the_hash_covers_all_that_a_kernels_file_imports_and_not_the_commands():
    graph = grimp.build_graph("ebitflow", cache_dir=None)
    users = graph.find_modules_that_directly_import("ebitflow.protocol.compiled")
    assert len(users) > 15
    for name in users:
        hashed = sources(import_module(name).__file__)
        imported = {import_module(n).__file__ for n in {name, *graph.find_upstream_modules(name)}}
        assert hashed >= imported, name
        assert not any(Path(file).parent.name == "cli" for file in hashed)


@pytest.mark.processes
def test_with_the_compiler_turned_off_a_command_says_what_to_do(tmp_path):
    for command in ("simulate", "demo"):
        result = python(tmp_path, "-m", "ebitflow", command, NUMBA_DISABLE_JIT=1)
        assert result.returncode == 2
        assert result.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")
