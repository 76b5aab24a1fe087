"""Arrays with their kind of number and their dimensions, so that a kernel can be compiled before it is called."""

from typing import Annotated

import numpy as np

Row = Annotated[np.ndarray, np.float64, 1]
Table = Annotated[np.ndarray, np.float64, 2]
Tables = Annotated[np.ndarray, np.float64, 3]
IntRow = Annotated[np.ndarray, np.int64, 1]
IntTable = Annotated[np.ndarray, np.int64, 2]
BitRow = Annotated[np.ndarray, np.uint64, 1]
BitTable = Annotated[np.ndarray, np.uint64, 2]
PickRow = Annotated[np.ndarray, np.uint32, 1]
PickTable = Annotated[np.ndarray, np.uint32, 2]
Flags = Annotated[np.ndarray, np.bool_, 1]
