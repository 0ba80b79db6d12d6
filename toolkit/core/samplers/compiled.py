"""How a kernel is compiled, and a little arithmetic that all of them need.

A *kernel* is a short function that Numba turns into machine code. Its arithmetic follows NumPy's
rules: dividing by zero gives infinity, and not an error.
"""

import math
from collections.abc import Callable

from numba import carray, config, types
from numba.extending import overload, register_jitable

from toolkit.core.arrays import Array
from toolkit.core.samplers.kernel_cache import Function, compile_and_keep


def kernel(function: Function) -> Function:
    """Compile a function, keep the result on disk, and let threads run it side by side."""
    return compile_and_keep(function, nogil=True)


def inner_kernel(function: Function) -> Function:
    """Compile a function as part of the kernels that call it, which is quicker than on its own.

    Called from Python, it is plain Python.
    """
    if config.DISABLE_JIT:  # type: ignore[attr-defined]  # Numba makes its settings at run time
        return kernel(function)
    return register_jitable(error_model="numpy")(function)


def borrowed(array: Array) -> Array:
    """A view that compiled code passes about without counting references to it, which is slow.

    It does not keep the array alive, so use it only on a kernel's own arguments.
    """
    return array


# Numba's annotations do not allow for treating an address as a pointer, though Numba does.
@overload(borrowed, jit_options={"locals": {"address": types.voidptr}})  # type: ignore[typeddict-unknown-key]
def _compiled_borrowed(array: Array) -> Callable[[Array], Array]:
    """Give Numba the code that it should compile in place of `borrowed`."""

    def view(array: Array) -> Array:
        address = array.ctypes.data
        return carray(address, array.shape, array.dtype)  # type: ignore[call-overload]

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
def overwrite(old: Array, new: Array) -> None:
    """``old[: len(new)] = new`` for vectors, which Numba would take seconds to compile."""
    for i in range(len(new)):
        old[i] = new[i]
