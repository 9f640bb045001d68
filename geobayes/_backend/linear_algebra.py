"""PyTensor's own Cholesky factor, told that NumPy can take a whole batch of matrices at once."""

from typing import Any

from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.linalg.decomposition.cholesky import Cholesky

cholesky: Any = Blockwise(Cholesky(lower=True), gufunc_spec=("numpy.linalg.cholesky", 1, 1))
