"""Array aliases, and the library that an array belongs to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Float32Array = NDArray[np.float32]
# In equations that serve both libraries: a NumPy array, or a torch tensor in its place.
Array = NDArray[Any]
Arrays = dict[str, Any]  # a batch of allocations: each variable's array, by its name


def namespace_of(array: Any) -> Any:
    """NumPy; or, for another library's array, that library by the array API standard."""
    if array is None or isinstance(array, np.ndarray | np.generic | float):
        return np
    from array_api_compat import array_namespace

    return array_namespace(array)
