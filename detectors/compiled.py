"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiles a function once, keeps the result on disk, and runs it without the GIL.

    numba notices changes only to the kernel's own file, so a kernel calls no kernel of another.
    """
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no folder can be written to, as in a read-only container
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, compiled)
