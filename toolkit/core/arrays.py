"""Names for the types of array, in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of numbers, with any shape
Numbers = float | Array  # one number, or an array that broadcasts with the others
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]


def views(*shapes: int | tuple[int, ...]) -> list[Array]:
    """A vector of zeros, and then a stretch of it in each of the shapes."""
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    everything = np.zeros(ends[-1])
    stretches = np.split(everything, ends[:-1])
    shaped = [stretch.reshape(shape) for stretch, shape in zip(stretches, shapes, strict=True)]
    return [everything, *shaped]
