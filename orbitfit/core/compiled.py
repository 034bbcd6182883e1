"""The decorator for hot loops, and the cache that keeps them compiled."""

import hashlib
import itertools
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])
_LOOSE_SUMS = {"reassoc", "contract", "nsz", "arcp"}
_PACKAGE = Path(__file__).parent.parent


@cache
def fingerprint(path: Path) -> str:
    """A hash of a source file and of all that it imports from this package."""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for module in re.findall(rb"^from orbitfit\.([\w.]+) import", source, re.MULTILINE):
        imported = _PACKAGE.joinpath(*module.decode().split(".")).with_suffix(".py")
        if imported.exists():
            digest.update(fingerprint(imported).encode())
    return digest.hexdigest()[:16]


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("orbitfit", appauthor=False))


def kernel(function: Function) -> Function:
    """A compiled function whose sums may be reordered, so that they vectorize. NaN keeps its meaning."""
    return _compiled(function, _LOOSE_SUMS)


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels call, and that makes no array. It compiles sooner and runs faster."""
    return _compiled(function, _LOOSE_SUMS, no_cpython_wrapper=True, _nrt=False)


def exact_kernel(function: Function) -> Function:
    """A compiled function whose sums are taken as written."""
    return _compiled(function, {"contract"})


class _QuickCache(FunctionCache):
    """numba loads its whole compiler, and scipy, before it opens a cached function. That needs only its runtime."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def _compiled(function: Function, fastmath: set[str], **more: bool) -> Function:
    """Compile on first use, and keep the code in the user's cache folder, so the install may be read-only.

    numba checks only a function's own file for edits. A folder for each fingerprint makes it see a callee's too.
    """
    options = {"fastmath": fastmath, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True, **more}
    users_setting = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(Path(cache_folder(), fingerprint(Path(function.__code__.co_filename))))
        compiled = numba.njit(cache=True, **options)(function)
        if hasattr(FunctionCache, "_load_overload") and hasattr(compiled, "_cache"):
            compiled._cache.__class__ = _QuickCache
        return cast(Function, compiled)
    except (RuntimeError, OSError):  # nowhere to write: compile on every run
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = users_setting


def is_cached(function: Any) -> bool:
    folder = cache_folder() / fingerprint(Path(function.py_func.__code__.co_filename))
    return any(folder.glob(f"*/*.{function.__name__}-*.nbi"))


def on_compile(callback: Callable[[int], None]) -> None:
    """Call back with the count so far, each time that a kernel is not in the cache."""
    counter = itertools.count(1)

    class Listener(event.Listener):
        def on_start(self, happening: Any) -> None:
            if happening.data["dispatcher"].py_func.__module__.startswith("orbitfit"):
                callback(next(counter))

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
