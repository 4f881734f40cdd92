"""Type names for NumPy arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]

#: A structured array, and one row of it. Kernels read a row's fields as attributes.
Records = NDArray[Any]
Record = Any
