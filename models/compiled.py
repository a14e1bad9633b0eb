"""How kernels are compiled."""

import hashlib
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PARTS: set[object] = set()
_LIBERTIES = {"contract", "arcp", "nsz", "reassoc"}  # with rounding only: NaN still shows


def part(function: Function) -> Function:
    """A function that is compiled into the kernels that call it, from any file. It allocates
    nothing, and stays plain Python for other callers."""
    _PARTS.add(function)
    # Counting references to arrays that the caller holds anyway would cost more than the sums.
    options = {"_nrt": False, "forceinline": True, "fastmath": _LIBERTIES}
    register_jitable(error_model="numpy", **options)(function)
    return function


def kernel(function: Function) -> Function:
    """Compiles a function once, keeps the result on disk, and runs it without the GIL.

    numba notices changes only to the kernel's own file. So a kernel calls no kernel of another,
    and the parts that it calls go into the name under which it is kept.
    """
    reached: set[object] = set()
    code = repr(list(_ingredients(function, reached))).encode()
    if reached:
        function.__qualname__ += "_" + hashlib.sha256(code).hexdigest()[:12]
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no folder can be written to, as in a read-only container
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, compiled)


def _ingredients(function: Callable[..., Any], reached: set[object]) -> Iterator[object]:
    """A function's code and the constants that it names, and those of the parts that it calls."""
    code = function.__code__
    yield code.co_code, code.co_names, code.co_consts
    for name in code.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, int | float | tuple):
            yield value
        elif isinstance(value, FunctionType) and value in _PARTS and value not in reached:
            reached.add(value)
            yield from _ingredients(value, reached)
