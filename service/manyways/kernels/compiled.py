"""How Python becomes machine code here: a few decorators over Numba, and their disk cache.

A `kernel` and its helpers are compiled without Numba's runtime. They cannot allocate, and in return
passing arrays, or named tuples of arrays, costs no reference counting. Python owns every array and
grows it between calls. A `builder` may allocate; it is for work that is done in one call.

Numba's own cache watches only the file that a function stands in, and so misses an edit to a helper
or constant in another file. Ours is keyed on every module of the package that the file imports.
"""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import caching

from manyways.kernels.pipeline import HelperCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

wide = cast(Callable[[Any], int], np.int64)
"""Makes a whole number 64 bits wide, so that a helper is compiled for one type and not several."""
unsigned = cast(Callable[[Any], int], np.uint32)
"""Spares a hot loop the test for a negative index. Use it on the finished index, never in sums."""

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (manyways[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_HELPER = {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and cannot allocate."""
    return _cached(function, _nrt=False)


def builder(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and may allocate."""
    return _cached(function, _nrt=True)


def inline(function: Function) -> Function:
    """Compile a small helper into each place that calls it. Python cannot call it."""
    return cast(Function, _compile(function, forceinline=True, **_HELPER))


def subroutine(function: Function) -> Function:
    """Compile a large or rarely taken helper apart from its callers. Python cannot call it."""
    return cast(Function, _compile(function, forceinline=False, **_HELPER))


@cache
def cache_directory() -> Path:
    """Return where compiled code is kept: a private temporary place if the usual one is locked."""
    chosen = os.environ.get("MANYWAYS_KERNEL_CACHE_DIR")
    directory = Path(chosen) if chosen else platformdirs.user_cache_path("manyways") / "kernels"
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        directory = Path(tempfile.mkdtemp(prefix="manyways-kernels-"))
        atexit.register(shutil.rmtree, directory, ignore_errors=True)
    return directory


def source_key(module: str) -> str:
    """Return a digest of a module's source and of all that it imports from this package."""
    seen, waiting = {module}, [module]
    while waiting:
        fresh = _imports(waiting.pop()) - seen
        seen |= fresh
        waiting += fresh
    sources = "".join(_source(name) for name in sorted(seen))
    return hashlib.sha256(sources.encode()).hexdigest()[:16]


@cache
def _source(module: str) -> str:
    path = _SOURCE_ROOT / f"{module.replace('.', '/')}.py"
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@cache
def _imports(module: str) -> frozenset[str]:
    found = set()
    for parent, names in _IMPORT.findall(_source(module)):
        found |= {parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))}
    return frozenset(name for name in found if _source(name))


def _compile(function: Callable[..., Any], **options: object) -> Any:
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _cached(function: Function, **options: bool) -> Function:
    dispatcher = _compile(function, pipeline_class=KernelCompiler, **options)
    if not numba.config.DISABLE_JIT and _source(function.__module__):
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


class _Locator(caching._CacheLocator):
    def __init__(self, module: str) -> None:
        checked = "-checked" if numba.config.BOUNDSCHECK else ""
        self._key = f"{module}-{source_key(module)}{checked}"
        self._py_file = module

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(py_func.__module__)

    def get_cache_path(self) -> str:
        return str(cache_directory() / self._key)

    def get_source_stamp(self) -> str:
        return self._key

    def get_disambiguator(self) -> str:
        return "0"


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl
