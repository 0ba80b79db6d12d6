"""How a kernel is compiled, and a little arithmetic that all of them need."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import carray, config, types
from numba.extending import overload, register_jitable

from toolkit.core.samplers.kernel_cache import compile_and_keep

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function, keep the result on disk, and let threads run it side by side."""
    return cast(Function, compile_and_keep(function, nogil=True, error_model="numpy"))


def inner_kernel(function: Function) -> Function:
    """Compile a function as part of the kernels that call it, which is quicker than on its own.

    Called from Python, it is plain Python.
    """
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return kernel(function)
    return register_jitable(error_model="numpy")(function)


def borrowed(array: Any) -> Any:
    """A view that compiled code passes about without counting references to it, which is slow.

    It does not keep the array alive, so use it only on a kernel's own arguments.
    """
    return array


@overload(borrowed, jit_options=cast(Any, {"locals": {"address": types.voidptr}}))
def _borrowed(array: Any) -> Any:
    def view(array: Any) -> Any:
        address = array.ctypes.data
        return carray(address, array.shape, array.dtype)

    return view


@kernel
def expit(x: float) -> float:
    """The probability whose log-odds are ``x``."""
    return 1.0 / (1.0 + math.exp(-x))


@kernel
def softplus(x: float) -> float:
    """log(1 + exp(x)), without overflow. Its derivative is expit(x)."""
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel
def overwrite(old: Any, new: Any) -> None:
    """``old[: len(new)] = new`` for vectors, which Numba would take seconds to compile."""
    for i in range(len(new)):
        old[i] = new[i]
