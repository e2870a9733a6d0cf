"""Integer casts for kernels, typed as the plain integers that they are once compiled."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

# Numba tests a signed index for being negative on every access, and an unsigned one never.
unsigned: Callable[[int], int] = cast(Any, np.uint64)
