"""A reduction that the host needs in its inner loops."""

from functools import reduce

import numpy as np

from ..model.checks import Array

_SHORT_AXIS, _FEW_NUMBERS = 16, 256  # NumPy reduces a longer axis, or fewer numbers, fast enough


def row_max(array: Array) -> Array:
    """The maximum over the last axis. NumPy's own is slow when that axis is short."""
    if array.shape[-1] > _SHORT_AXIS or array.size < _FEW_NUMBERS:
        return array.max(-1)
    return reduce(np.maximum, (array[..., k] for k in range(array.shape[-1])))
