"""Array types for signatures, and tables of arrays. Shapes stand beside each argument and field."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]


class Columns:
    """For a dataclass whose fields are all arrays with one row for each thing."""

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    def but(self, **changes: Any) -> Self:
        """With these columns in place of its own: a quicker `dataclasses.replace`."""
        return type(self)(**(vars(self) | changes))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *(np.concatenate([v, vars(other)[name]]) for name, v in vars(self).items())
        )
