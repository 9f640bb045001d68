"""Undoing a setting of the C library's allocator that halves the speed of a Dask worker."""

import ctypes
import os
import platform
from functools import cache

_DASK_TRIM_THRESHOLD = "65536"  # bytes; what Dask gives its workers, unless the user has chosen
_M_TRIM_THRESHOLD = -1  # glibc's numbers for its settings
_M_MMAP_THRESHOLD = -3
_LARGEST_KEPT = 32 * 2**20  # bytes; glibc would rise to this by itself


@cache
def keep_freed_memory() -> None:
    """Under Dask's setting every large array goes back to the system when it is freed, and a fit frees millions."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") != _DASK_TRIM_THRESHOLD or platform.libc_ver()[0] != "glibc":
        return
    library = ctypes.CDLL(None)
    library.mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT)
    library.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)
