"""Under `ulimit -v`, room that is only reserved counts as used. Each thread would reserve some 100 MB."""

import os
import sys

_ARENA_MAX = -8
"""glibc's number for that option of `mallopt`."""


def reserve_little() -> None:
    """Share one heap among threads, and keep the linear algebra to one. NumPy must not be loaded yet."""
    if sys.platform != "linux":
        return
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        import ctypes

        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        getattr(ctypes.CDLL(None), "mallopt", lambda *_: 0)(_ARENA_MAX, 1)
