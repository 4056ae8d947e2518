"""Names for the array types in signatures. Shapes stand beside each argument and field."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
