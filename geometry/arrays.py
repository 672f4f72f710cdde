"""These aliases name the arrays that all the packages share."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]
Bitmap: TypeAlias = NDArray[np.bool_]
