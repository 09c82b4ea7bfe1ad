"""Stored machine code is never outdated, and a Numba with other internals still compiles."""

import errno
import runpy
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

import pytest
from numba.core.compiler import CompileResult

from associative_core import compiler, jit, numba_internals

CALLEE = """
from associative_core.jit import kernel
OFFSET = {offset}

@kernel
def scaled(value):
    return {factor} * value
"""
CALLER = """
import callee
from associative_core.jit import kernel
from callee import scaled

@kernel
def shifted(value):
    return scaled(value) + callee.OFFSET
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import two files of kernels afresh, as a new process would, and call the outer one."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "caller.py").write_text(CALLER)

    def run(mode="compiled", factor=2, offset=0, comment=""):
        (tmp_path / "callee.py").write_text(comment + CALLEE.format(factor=factor, offset=offset))
        monkeypatch.setitem(sys.modules, "callee", callee := ModuleType("callee"))
        vars(callee).update(runpy.run_path(tmp_path / "callee.py", run_name="callee"))
        shifted = runpy.run_path(tmp_path / "caller.py", run_name=__name__)["shifted"]
        with jit.running(mode):
            return shifted(10)

    return run


def stored(tmp_path):
    return sorted((tmp_path / "cache").glob("*/*"))


def test_a_change_to_a_kernel_or_a_constant_in_another_file_is_compiled(run, tmp_path):
    assert run() == run("cached") == run("cached", comment="# Lines move.\n") == 20
    assert run(factor=3) == 30
    assert run(factor=3, offset=1) == run("cached", factor=3, offset=1) == 31
    assert len(stored(tmp_path)) == 2  # Outdated code is not kept.


def test_a_write_that_fails_leaves_nothing_to_be_served(run, tmp_path, monkeypatch):
    def until_full(path, data):
        write(path, data[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    assert run() == 20
    before, write = stored(tmp_path), Path.write_bytes
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        assert run(factor=3) == 30
    assert stored(tmp_path) == before
    with pytest.raises(jit.NotCachedError):
        run("cached", factor=3)
    assert run(factor=3) == run("cached", factor=3) == 30


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:],
    ],
    ids=["emptied", "cut short", "one bit"],
)
def test_a_damaged_file_is_repaired(run, tmp_path, damage):
    assert run() == 20
    for path in stored(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(jit.NotCachedError):
        run("cached")
    assert run() == run("cached") == 20


def test_an_install_that_cannot_be_written_keeps_its_code_in_the_user_s_cache(
    run, tmp_path, monkeypatch
):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "personal"))
    (tmp_path / "__pycache__").touch()
    assert run() == run("cached") == 20
    assert len(list(tmp_path.glob("personal/fedmst/*/*.kernel"))) == 2


BREAKS = {
    "a module has moved": lambda patch: (
        patch.delattr("associative_core.numba_internals"),
        patch.delitem(sys.modules, "associative_core.numba_internals"),
        patch.setitem(sys.modules, "numba.core.caching", None),
    ),
    "a method is gone": lambda patch: patch.delattr(CompileResult, "_rebuild"),
    "a hook is not called": lambda patch: patch.setattr(
        numba_internals._Cache, "load_overload", lambda *_: None
    ),
}


@pytest.mark.parametrize("fault", BREAKS)
def test_a_numba_with_other_internals_is_used_through_its_public_names(
    run, tmp_path, monkeypatch, caplog, fault
):
    BREAKS[fault](monkeypatch)
    fresh = cache(compiler._caching_dispatcher.__wrapped__)
    monkeypatch.setattr(compiler, "_caching_dispatcher", fresh)
    assert run() == 20
    assert run(factor=3) == 30
    with pytest.raises(jit.NotCachedError):
        run("cached")
    assert caplog.text.count("used through its public interface") == 1


def test_machine_code_that_numba_cannot_rebuild_is_compiled_anew(run, monkeypatch, caplog):
    assert run() == 20
    monkeypatch.setattr(CompileResult, "_rebuild", lambda other, arguments: None)
    numba_internals._log_no_cache.cache_clear()
    assert run() == 20
    assert "could not store or load compiled loops (TypeError)" in caplog.text
