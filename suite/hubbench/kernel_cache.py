"""Where compiled kernels are kept, and when they are out of date.

numba itself looks only at the file of the function that Python calls, and would keep running old code after a change
to a kernel or a constant in another file. Here the name of each cached file holds a digest of all hubbench's source.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from numba.core import caching, config
from numba.misc.appdirs import AppDirs

from hubbench.backends.processes import SCRATCH_PREFIX

_PACKAGE = Path(__file__).parent
_IN_PACKAGE = _PACKAGE / "__pycache__" / "kernels"


def cache_on_disk(dispatcher: Any) -> Any:
    """Give a compiled function its cache, unless no folder can hold one."""
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher


@cache
def _digest() -> str:
    sources = (hashlib.sha256(path.read_bytes()).digest() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(b"".join(sources) + f"bounds checked: {bool(config.BOUNDSCHECK)}".encode()).hexdigest()[:16]


def _folders() -> Iterator[Path]:
    """In the order of preference. The last is for a read-only install whose user has no home."""
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, "hubbench")
    yield _IN_PACKAGE
    yield Path(AppDirs("hubbench", appauthor=False).user_cache_dir)
    if hasattr(os, "getuid"):
        with suppress(OSError):
            temporary = Path(tempfile.gettempdir())
            lasting = next(path for path in (temporary, *temporary.parents) if not path.name.startswith(SCRATCH_PREFIX))
            (own := lasting / f"hubbench.{os.getuid()}").mkdir(mode=0o700, exist_ok=True)
            if (status := own.lstat()).st_uid == os.getuid() and not status.st_mode & 0o077:  # a cache is code
                yield own


class _Place(NamedTuple):
    """numba's locator: the first folder that holds the function, even a read-only one, or that can take it."""

    folder: Path

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Place | None":
        for place in map(cls, _folders()):
            with suppress(OSError):
                if not any(place.folder.glob(f"{Path(file).stem}.{function.__qualname__}-*{_digest()}.nbi")):
                    place.ensure_cache_path()
                return place
        return None

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self.folder).close()

    def get_cache_path(self) -> str:
        return str(self.folder)

    def get_source_stamp(self) -> str:
        return _digest()

    def get_disambiguator(self) -> str:
        return "kernel"


class _Files(caching.CompileResultCacheImpl):
    _locator_classes = (_Place,)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{_digest()}"


class _Cache(caching.FunctionCache):
    _impl_class = _Files

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A full disk must not end a solve. Other folders than the package's may serve other installs, and keep all."""
        with suppress(OSError):
            for path in _IN_PACKAGE.glob("*.nb[ic]") if self.cache_path == str(_IN_PACKAGE) else ():
                if _digest() not in path.name:
                    path.unlink(missing_ok=True)
            super().save_overload(signature, compiled)
