"""The one array type that crosses interfaces."""

from typing import Any, TypeAlias, get_origin

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def is_array(annotation: Any) -> bool:
    """Say whether an annotation is that of an array. From numpy 2.5 on, `NDArray` does not expand to `ndarray`."""
    return get_origin(annotation) in (np.ndarray, NDArray)
