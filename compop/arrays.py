"""Array types for signatures, and tables of arrays. Shapes stand beside each argument and field."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Singles = NDArray[np.float32]
Samples = NDArray[np.complex64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]


class Columns:
    """For a dataclass whose fields are all arrays with one row for each thing."""

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return self._of({name: column[rows] for name, column in vars(self).items()})

    def but(self, **changes: Any) -> Self:
        """With these columns in place of its own: a quicker `dataclasses.replace`."""
        columns = vars(self) | changes
        assert len(columns) == len(vars(self)), changes.keys()
        return self._of(columns)

    def __add__(self, other: Self) -> Self:
        others = vars(other)
        return self._of({k: np.concatenate([v, others[k]]) for k, v in vars(self).items()})

    def _of(self, columns: dict[str, Any]) -> Self:
        """A frozen dataclass's own constructor takes longer than most work on its rows."""
        new = object.__new__(type(self))
        vars(new).update(columns)
        return new
