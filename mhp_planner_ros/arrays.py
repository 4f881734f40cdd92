"""Type names for NumPy arrays."""

from typing import Any

from numpy.typing import NDArray

#: Of floats, unless its place says otherwise; and of integers.
Array = NDArray[Any]
Indices = NDArray[Any]

#: A structured array, and one row of it. Kernels read a row's fields as attributes.
Records = NDArray[Any]
Record = Any
