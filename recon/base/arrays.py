"""Array type aliases."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
# A structured array, or one row of it. Kernels read the fields as attributes.
Records = Any
Record = Any
