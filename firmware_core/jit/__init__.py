"""Compiling with numba, behind a cache that cannot go stale.

numba checks only the file of the cached function, so an edited callee would leave old
machine code in use. Here the cache folder is named after every source file a kernel can reach.
"""

import contextlib
import functools
import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import CacheImpl, UserProvidedCacheLocator
from numba.core.registry import CPUDispatcher

from firmware_core.jit.pipelines import Callee, Entry

Function = TypeVar("Function", bound=Callable[..., Any])

_CORE = Path(__file__).parents[1]
# Without numba's runtime (`_nrt`) a kernel that allocates does not compile.
# No fastmath: it would remove the NaN checks.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Kernel(CPUDispatcher):
    """Other kernels call a twin that has no entry from Python and is not saved, to save time."""

    inner: Any

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self.inner)


class _ByContent(UserProvidedCacheLocator):
    """The digest names the source already, so every copy of it can use one compilation."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name

    def get_source_stamp(self) -> int:
        return 0


@functools.cache
def source_digest(package: Path = _CORE) -> str:
    """Fingerprint of a package and the core, less its subpackages' files with no kernel."""
    digest = hashlib.sha256(numba.__version__.encode())
    for folder in sorted({package, _CORE}):
        for path in sorted(folder.rglob("*.py")):
            source = path.read_bytes()
            if folder in (_CORE, path.parent) or b"kernel" in source:
                digest.update(path.name.encode() + source)
    return digest.hexdigest()[:16]


def temporary_cache() -> Path:
    """For a user whose home cannot be written."""
    return Path(tempfile.gettempdir(), f"ehgo-{os.getuid()}")


def cache_folder(package: Path) -> Path | None:
    """Where a package's machine code is kept; None if no safe place can be written."""
    chosen = os.environ.get("EHGO_CACHE")
    for parent in [lambda: Path(str(chosen))] if chosen else [_home_cache, _private_cache]:
        with contextlib.suppress(OSError, RuntimeError):
            folder = parent() / source_digest(package)
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _home_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ehgo")


def _private_cache() -> Path:
    """What a cache holds is run, so nobody else may have made this folder or be able to fill it."""
    folder = temporary_cache()
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


def kernel(function: Function) -> Function:
    """Compile on first use. A kernel may call its own package and the core, nothing else."""
    compiled: Any = shared_kernel(function)
    compiler: Any = numba.njit
    compiled.__class__ = _Kernel
    compiled.inner = compiler(no_cpython_wrapper=True, pipeline_class=Callee, **_OPTIONS)(function)
    return cast(Function, compiled)


def shared_kernel(function: Function) -> Function:
    """A large kernel with several callers: they all use its one saved copy."""
    top_level = sys.modules[function.__module__.partition(".")[0]]
    folder = cache_folder(Path(str(top_level.__file__)).parent)
    settings: Any = numba.config
    locators = CacheImpl._locator_classes
    shared_folder = settings.CACHE_DIR
    settings.CACHE_DIR, CacheImpl._locator_classes = str(folder), [_ByContent]
    try:
        compiler: Any = numba.njit
        decorate = compiler(cache=folder is not None, pipeline_class=Entry, **_OPTIONS)
        return cast(Function, decorate(function))
    finally:
        settings.CACHE_DIR, CacheImpl._locator_classes = shared_folder, locators


def is_cached(function: Any) -> bool:
    """Whether the first call of this kernel will skip the compiler."""
    if function.signatures:
        return True
    folder = function.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*.{function.__name__}-*.nbi"))


def bind(function: Any, *arguments: Any) -> Callable[[], Any]:
    """Compile now for these arguments, and return a call that skips numba's type dispatch."""
    types = tuple(numba.typeof(argument) for argument in arguments)
    return functools.partial(function.compile(types), *arguments)
