"""A kernel that NumPy runs, for graphs that would take far longer to compile than their use can repay.

The gradient of an embankment's forecast has two thousand small operations around a few compiled loops. Numba needs
minutes for it, and FORM needs a hundred evaluations.
"""

from collections.abc import Sequence

import numpy as np
import pytensor
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.batching import NUMPY, for_numpy
from geobayes._backend.calls import Call, PythonCall
from geobayes._backend.graphs import substituted
from geobayes._backend.kernels import KernelGraph
from geobayes._backend.plan import Plan, plain_form


class InterpretedKernel:
    def __init__(self, graph: KernelGraph, data: Sequence[Tensor]) -> None:
        arrays = {variable: variable.type() for variable in data}
        outputs = for_numpy(substituted([graph.scalar, graph.vector], arrays))
        inputs = [graph.point, *arrays.values()]
        function = pytensor.function(inputs, outputs, mode=NUMPY, on_unused_input="ignore", accept_inplace=True)
        point, *own_data = function.maker.fgraph.inputs
        self._plan = Plan(function.maker.fgraph.outputs, [point], own_data, plain_form)

    def bind(self, data: Sequence[np.ndarray], capacity: int) -> Call:
        return PythonCall(self._plan.bind(data), capacity)
