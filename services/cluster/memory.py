"""Setting up a worker's memory for large, short-lived blocks of samples."""

import ctypes
import gc
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's numbers for mallopt


def tune_memory() -> None:
    """By default glibc hands each window's megabytes back to the kernel and faults them in again,
    and every full collection walks through all that was imported."""
    gc.freeze()
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 128 * 2**20)
        mallopt(_ARENA_MAX, 1)
