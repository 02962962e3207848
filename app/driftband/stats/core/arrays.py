"""Array types shared by the statistics."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, which can now be shared safely."""
    array.flags.writeable = False
    return array


def ranges(firsts: Ints, counts: Ints) -> Ints:
    """So many consecutive numbers from each of `firsts` on, all end to end."""
    return np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
