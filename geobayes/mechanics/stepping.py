"""The time loop of `consolidation.consolidate`, and its adjoint.

Each sublayer has two unknowns, the excess pore pressure u of the soil and w of the drain. With M the storage and K the
conductances and sinks, the two-stage, L-stable SDIRK method of second order solves in each step

    (M + GAMMA days K) first  = M (before + GAMMA influence added_load)
    (M + GAMMA days K) second = M (before + BETA (first - before) + GAMMA influence added_load)

The matrix is symmetric and block-tridiagonal. The soil's and the fill's equations are not here: they come in as
compiled PyTensor functions. In the adjoint, each `on_x` is the derivative of the final scalar with respect to x.

Numba's cache watches one file for changes, which is why the loop and its adjoint stand together.
"""

import inspect
import math
import sys
from functools import cache
from typing import Any

import numpy as np

from geobayes._backend import vector_code
from geobayes._backend.jit import inner
from geobayes._backend.operation import CompiledOp
from geobayes._backend.scalar import ScalarFunction
from geobayes._backend.vector_code import LANES
from geobayes.mechanics import compression, loading

GAMMA = 1 - math.sqrt(0.5)
BETA = (1 - GAMMA) / GAMMA

# The rows of the arrays, with T steps and N sublayers
DAYS, FILL, DRAINS, VACUUM = range(4)  # steps (4, T), as `consolidation.Steps`
THICKNESS, INFLUENCE, STORAGE, SINK = range(4)  # cells (10, N), and then `compression.Soil`:
INITIAL_STRESS, INITIAL_HARDENING, ELASTIC, PLASTIC, VISCOSITY, LINEAR = range(4, 10)
SOIL, DRAIN = range(2)  # faces (2, N + 1): conductances from the surface down; and the unknowns (2, N)
PRESSURE, GAIN, HARDENING, STRAIN = range(4)  # state (4, T, N), as `consolidation.State`
LEVEL, FIRST_U, FIRST_W, SECOND_W = range(4)  # tape (7, T, N): what the adjoint needs of each step,
INVERSE_UU, INVERSE_UW, INVERSE_WW = range(4, 7)  # with the inverse of each pivot
SETTLEMENT, LOAD, FLOW = range(3)  # the columns of totals (T, 3); the settlement is that before the step
# Sublayers are compressed in batches (B, 10, LANES). These rows are `_sublayer`'s first inputs, and the soil's are as
# in the cells. Its results replace the first three, so the strain then stands in place of the gain.
BATCH_GAIN, BATCH_LEVEL, BATCH_HARDENING, BATCH_DAYS = range(4)
BATCH_STRAIN = BATCH_GAIN

# Set by `operation`, before Numba reads them. As closures they would keep it from caching the loops.
_compress: Any = None
_compress_back: Any = None
_load: Any = None
_load_back: Any = None


@cache
def operation() -> CompiledOp:
    """(steps, `loading.Loading`, cells, faces) -> (state, tape, totals)"""
    global _compress, _compress_back, _load, _load_back
    sublayer = ScalarFunction(_sublayer, inputs=4 + len(compression.Soil._fields))
    surface = ScalarFunction(_surface, inputs=2 + len(loading.Loading._fields))
    level, hardening, strain = sublayer.results
    _compress = vector_code.in_place(sublayer.variables, [strain, level, hardening], first_output=0)
    _compress_back = sublayer.backward
    _load = surface.forward
    _load_back = surface.backward
    source = inspect.getsource(sys.modules[__name__]) + inspect.getsource(vector_code)
    source += "".join(each.source + each.backward_source for each in (sublayer, surface))
    inputs = "(4,t),(4),(10,n),(2,f)"
    outputs = "(4,t,n),(7,t,n),(t,3)"
    backward = CompiledOp(_backward, f"{inputs},{outputs},(4,t,n)->{inputs}", source)
    return CompiledOp(_forward, f"{inputs}->{outputs}", source, backward, again=operation)


def _sublayer(gain: Any, earlier_level: Any, hardening: Any, days: Any, *properties: Any) -> list[Any]:
    soil = compression.Soil(*properties)
    level = compression.level(soil, gain)
    hardening = compression.harden(soil, hardening, earlier_level, level, days)
    return [level, hardening, compression.strain(soil, gain, hardening)]


def _surface(fill: Any, settlement: Any, *properties: Any) -> list[Any]:
    fill_loading = loading.Loading(*properties)
    return [loading.fill_load(fill_loading, fill, settlement), loading.flow_factor(fill_loading, settlement)]


@inner
def _factorise(tape: Any, t: int, cells: Any, faces: Any, span: float, flow: float, drains: float) -> None:
    """Block elimination from the top down. `span` is GAMMA x days."""
    uu = uw = ww = 0.0  # the inverse of the pivot above
    for i in range(cells.shape[1]):
        soil_above = span * flow * faces[SOIL, i]
        drain_above = span * faces[DRAIN, i]
        sink = span * drains * cells[SINK, i]
        soil = cells[STORAGE, i] + soil_above + span * flow * faces[SOIL, i + 1] + sink - soil_above * soil_above * uu
        drain = drain_above + span * faces[DRAIN, i + 1] + sink - drain_above * drain_above * ww
        coupling = -sink - soil_above * drain_above * uw
        over_determinant = 1 / (soil * drain - coupling * coupling)
        tape[INVERSE_UU, t, i] = uu = drain * over_determinant
        tape[INVERSE_UW, t, i] = uw = -coupling * over_determinant
        tape[INVERSE_WW, t, i] = ww = soil * over_determinant


@inner
def _solve(tape: Any, t: int, faces: Any, span: float, flow: float, top: float, unknowns: Any) -> None:
    """Turn the right-hand side in `unknowns` into the solution, with the pressure `top` at the surface."""
    u = w = top
    for i in range(unknowns.shape[1]):
        into_soil = unknowns[SOIL, i] + span * flow * faces[SOIL, i] * u
        into_drain = unknowns[DRAIN, i] + span * faces[DRAIN, i] * w
        unknowns[SOIL, i] = u = tape[INVERSE_UU, t, i] * into_soil + tape[INVERSE_UW, t, i] * into_drain
        unknowns[DRAIN, i] = w = tape[INVERSE_UW, t, i] * into_soil + tape[INVERSE_WW, t, i] * into_drain
    for i in range(unknowns.shape[1] - 2, -1, -1):
        into_soil = span * flow * faces[SOIL, i + 1] * u
        into_drain = span * faces[DRAIN, i + 1] * w
        u = unknowns[SOIL, i] + tape[INVERSE_UU, t, i] * into_soil + tape[INVERSE_UW, t, i] * into_drain
        w = unknowns[DRAIN, i] + tape[INVERSE_UW, t, i] * into_soil + tape[INVERSE_WW, t, i] * into_drain
        unknowns[SOIL, i] = u
        unknowns[DRAIN, i] = w


@inner
def _first_batches(cells: Any) -> Any:
    """Before any load. Spare lanes repeat the last sublayer."""
    size = cells.shape[1]
    batches = np.zeros(((size + LANES - 1) // LANES, len(cells), LANES))
    for place in range(len(batches) * LANES):
        batch, lane = divmod(place, LANES)
        i = min(place, size - 1)
        batches[batch, BATCH_HARDENING, lane] = cells[INITIAL_HARDENING, i]
        for row in range(INITIAL_STRESS, LINEAR + 1):
            batches[batch, row, lane] = cells[row, i]
    return batches


def _forward(steps: Any, weights: Any, cells: Any, faces: Any) -> Any:
    count = steps.shape[1]
    size = cells.shape[1]
    state = np.empty((4, count, size))
    tape = np.empty((7, count, size))
    totals = np.empty((count, 3))
    unknowns = np.empty((2, size))
    batches = _first_batches(cells)
    settlement = earlier_load = 0.0
    for t in range(count):
        days = steps[DAYS, t]
        span = GAMMA * days
        load, flow = _load(steps[FILL, t], settlement, weights[0], weights[1], weights[2], weights[3])
        totals[t, SETTLEMENT] = settlement
        totals[t, LOAD] = load
        totals[t, FLOW] = flow

        # The flow of water
        _factorise(tape, t, cells, faces, span, flow, steps[DRAINS, t])
        for is_second_stage in range(2):
            for i in range(size):
                u = state[PRESSURE, t - 1, i] if t else 0.0
                if is_second_stage:
                    tape[FIRST_U, t, i] = unknowns[SOIL, i]
                    tape[FIRST_W, t, i] = unknowns[DRAIN, i]
                    u += BETA * (unknowns[SOIL, i] - u)
                unknowns[SOIL, i] = cells[STORAGE, i] * (u + GAMMA * cells[INFLUENCE, i] * (load - earlier_load))
                unknowns[DRAIN, i] = 0.0
            _solve(tape, t, faces, span, flow, -steps[VACUUM, t], unknowns)

        # The compression under the effective stress that it leaves
        for i in range(size):
            state[PRESSURE, t, i] = unknowns[SOIL, i]
            tape[SECOND_W, t, i] = unknowns[DRAIN, i]
            state[GAIN, t, i] = cells[INFLUENCE, i] * load - unknowns[SOIL, i]
            batches[i // LANES, BATCH_GAIN, i % LANES] = state[GAIN, t, i]
            batches[i // LANES, BATCH_DAYS, i % LANES] = days
        for batch in range(len(batches)):
            _compress(batches.ctypes.data + np.uint64(batch * batches.strides[0]))
        settlement = 0.0
        for i in range(size):
            state[HARDENING, t, i] = batches[i // LANES, BATCH_HARDENING, i % LANES]
            state[STRAIN, t, i] = batches[i // LANES, BATCH_STRAIN, i % LANES]
            tape[LEVEL, t, i] = batches[i // LANES, BATCH_LEVEL, i % LANES]
            settlement += cells[THICKNESS, i] * state[STRAIN, t, i]
        earlier_load = load
    return state, tape, totals


def _backward(
    steps: Any, weights: Any, cells: Any, faces: Any, state: Any, tape: Any, totals: Any, on_state: Any
) -> Any:
    """From the last step to the first, and in each through the compression, the flow and the load.

    The system is symmetric, so a stage's `adjoint` solves it too. A parameter p then gets -adjoint . d(equations)/dp.
    """
    size = cells.shape[1]
    on_steps = np.zeros(steps.shape)
    on_weights = np.zeros(weights.shape)
    on_cells = np.zeros(cells.shape)
    on_faces = np.zeros(faces.shape)
    adjoint = np.empty((2, size))
    # What each step passes to the one before it
    on_pressure = np.zeros(size)
    on_level = np.zeros(size)
    on_hardening = np.zeros(size)
    on_settlement = on_load = 0.0

    for t in range(steps.shape[1] - 1, -1, -1):
        days = steps[DAYS, t]
        span = GAMMA * days
        flow = totals[t, FLOW]
        load = totals[t, LOAD]
        added_load = load - (totals[t - 1, LOAD] if t else 0.0)

        # The compression
        for i in range(size):
            earlier_level = tape[LEVEL, t - 1, i] if t else 0.0
            earlier_hardening = state[HARDENING, t - 1, i] if t else cells[INITIAL_HARDENING, i]
            on_strain = on_state[STRAIN, t, i] + on_settlement * cells[THICKNESS, i]
            slopes = _compress_back(
                state[GAIN, t, i], earlier_level, earlier_hardening, days,
                cells[INITIAL_STRESS, i], cells[INITIAL_HARDENING, i],
                cells[ELASTIC, i], cells[PLASTIC, i], cells[VISCOSITY, i], cells[LINEAR, i],
                on_level[i], on_hardening[i] + on_state[HARDENING, t, i], on_strain,
            )  # fmt: skip
            on_gain, on_level[i], on_hardening[i], on_days = slopes[:INITIAL_STRESS]
            on_gain += on_state[GAIN, t, i]
            on_steps[DAYS, t] += on_days
            for row in range(INITIAL_STRESS, LINEAR + 1):
                on_cells[row, i] += slopes[row]
            on_cells[THICKNESS, i] += on_settlement * state[STRAIN, t, i]
            on_cells[INFLUENCE, i] += on_gain * load
            on_load += on_gain * cells[INFLUENCE, i]
            adjoint[SOIL, i] = on_pressure[i] + on_state[PRESSURE, t, i] - on_gain
            adjoint[DRAIN, i] = 0.0
            on_pressure[i] = 0.0

        # The flow. Face i lies above sublayer i, and the last has zeros below it.
        on_added_load = on_flow = on_span = 0.0
        for is_second_stage in range(1, -1, -1):
            _solve(tape, t, faces, span, flow, 0.0, adjoint)
            through_surface = flow * faces[SOIL, 0] * adjoint[SOIL, 0] + faces[DRAIN, 0] * adjoint[DRAIN, 0]
            on_steps[VACUUM, t] -= span * through_surface
            u_above = w_above = -steps[VACUUM, t]
            adjoint_u_above = adjoint_w_above = 0.0
            for i in range(size + 1):
                u = w = adjoint_u = adjoint_w = 0.0
                if i < size:
                    u = state[PRESSURE, t, i] if is_second_stage else tape[FIRST_U, t, i]
                    w = tape[SECOND_W, t, i] if is_second_stage else tape[FIRST_W, t, i]
                    adjoint_u = adjoint[SOIL, i]
                    adjoint_w = adjoint[DRAIN, i]

                    # The stage's right-hand side is the storage times this `start`.
                    before = state[PRESSURE, t - 1, i] if t else 0.0
                    start = before + is_second_stage * BETA * (tape[FIRST_U, t, i] - before)
                    start += GAMMA * cells[INFLUENCE, i] * added_load
                    on_start = cells[STORAGE, i] * adjoint_u
                    on_cells[INFLUENCE, i] += on_start * GAMMA * added_load
                    on_cells[STORAGE, i] -= adjoint_u * (u - start)
                    on_added_load += on_start * GAMMA * cells[INFLUENCE, i]
                    on_pressure[i] += on_start * (1 - is_second_stage * BETA)
                    adjoint[SOIL, i] = on_start * BETA  # the right-hand side for the first stage's adjoint
                    adjoint[DRAIN, i] = 0.0

                    radial = steps[DRAINS, t] * (adjoint_u - adjoint_w) * (u - w)
                    on_cells[SINK, i] -= span * radial
                    on_span -= cells[SINK, i] * radial
                in_soil = (adjoint_u - adjoint_u_above) * (u - u_above)
                in_drain = (adjoint_w - adjoint_w_above) * (w - w_above)
                on_faces[SOIL, i] -= span * flow * in_soil
                on_faces[DRAIN, i] -= span * in_drain
                on_flow -= span * faces[SOIL, i] * in_soil
                on_span -= flow * faces[SOIL, i] * in_soil + faces[DRAIN, i] * in_drain
                u_above, w_above = u, w
                adjoint_u_above, adjoint_w_above = adjoint_u, adjoint_w
        on_steps[DAYS, t] += GAMMA * on_span

        # The load
        surface_slopes = _load_back(
            steps[FILL, t], totals[t, SETTLEMENT], weights[0], weights[1], weights[2], weights[3],
            on_load + on_added_load, on_flow,
        )  # fmt: skip
        on_steps[FILL, t], on_settlement = surface_slopes[:2]
        for index in range(len(weights)):
            on_weights[index] += surface_slopes[2 + index]
        on_load = -on_added_load

    for i in range(size):
        on_cells[INITIAL_HARDENING, i] += on_hardening[i]
    return on_steps, on_weights, on_cells, on_faces
