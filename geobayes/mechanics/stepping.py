"""The time loop of `consolidation.consolidate`, and its adjoint.

Each sublayer has two unknowns, the excess pore pressure u of the soil and w of the drain. They make a symmetric
block-tridiagonal system, which is stepped by the two-stage, L-stable SDIRK method of second order. The soil's and the
fill's equations are not here: they come in as compiled PyTensor functions.

The arrays, with T steps and N sublayers:
    steps   (4, T)      days, fill, drains working, vacuum
    ground  (4,)        `loading.Ground`
    cells   (10, N)     thickness, influence, storage, sink, then `compression.Soil`
    faces   (2, N + 1)  conductance of the soil and of the drain, from the surface down
    state   (4, T, N)   u, gain in effective stress, hardening, strain
    tape    (7, T, N)   the level; u and w at the first stage; w at the second; three entries of each pivot's inverse
    totals  (T, 3)      settlement before the step, load, flow factor
"""

import inspect
import math
import sys
from functools import cache
from typing import Any

import numpy as np

from geobayes._backend.operation import CompiledOp
from geobayes._backend.scalar import ScalarFunction, inner
from geobayes.mechanics import compression, loading

GAMMA = 1 - math.sqrt(0.5)
BETA = (1 - GAMMA) / GAMMA


def _sublayer(gain: Any, before: Any, hardening: Any, days: Any, *properties: Any) -> list[Any]:
    soil = compression.Soil(*properties)
    after = compression.level(soil, gain)
    hardening = compression.harden(soil, hardening, before, after, days)
    return [after, hardening, compression.strain(soil, gain, hardening)]


def _surface(fill: Any, settlement: Any, *properties: Any) -> list[Any]:
    ground = loading.Ground(*properties)
    return [loading.fill_load(ground, fill, settlement), loading.flow_factor(ground, settlement)]


@inner
def _factorise(tape: Any, t: int, cells: Any, faces: Any, span: float, flow: float, drains: float) -> None:
    p, q, r = 0.0, 0.0, 0.0  # the previous pivot's inverse, [[p, q], [q, r]]
    for i in range(cells.shape[1]):
        a, b, sink = span * flow * faces[0, i], span * faces[1, i], span * drains * cells[3, i]
        soil = cells[2, i] + a + span * flow * faces[0, i + 1] + sink - a * a * p
        drain = b + span * faces[1, i + 1] + sink - b * b * r
        both = -sink - a * b * q
        scale = 1 / (soil * drain - both * both)
        p, q, r = drain * scale, -both * scale, soil * scale
        tape[4, t, i], tape[5, t, i], tape[6, t, i] = p, q, r


@inner
def _solve(tape: Any, t: int, faces: Any, span: float, flow: float, top: float, y: Any) -> None:
    """Turn the right-hand side `y` (2, N) into the solution, with the pressure `top` at the surface."""
    u, w = top, top
    for i in range(y.shape[1]):
        f, g = y[0, i] + span * flow * faces[0, i] * u, y[1, i] + span * faces[1, i] * w
        u, w = tape[4, t, i] * f + tape[5, t, i] * g, tape[5, t, i] * f + tape[6, t, i] * g
        y[0, i], y[1, i] = u, w
    for i in range(y.shape[1] - 2, -1, -1):
        f, g = span * flow * faces[0, i + 1] * u, span * faces[1, i + 1] * w
        u, w = y[0, i] + tape[4, t, i] * f + tape[5, t, i] * g, y[1, i] + tape[5, t, i] * f + tape[6, t, i] * g
        y[0, i], y[1, i] = u, w


@cache
def operation() -> CompiledOp:
    """(steps, ground, cells, faces) -> (state, tape, totals)"""
    global _compress, _compress_back, _load, _load_back
    sublayer, surface = ScalarFunction(_sublayer, 10), ScalarFunction(_surface, 6)
    _compress, _compress_back, _load, _load_back = (
        sublayer.forward,
        sublayer.backward,
        surface.forward,
        surface.backward,
    )
    source = inspect.getsource(sys.modules[__name__])
    source += "".join(each.source + each.backward_source for each in (sublayer, surface))
    inputs, outputs = "(4,t),(4),(10,n),(2,f)", "(4,t,n),(7,t,n),(t,3)"
    backward = CompiledOp(_backward, f"{inputs},{outputs},(4,t,n)->{inputs}", source)
    return CompiledOp(_forward, f"{inputs}->{outputs}", source, backward, again=operation)


# Set by `operation`, before Numba reads them. As closures they would keep it from caching the loops.
_compress: Any = None
_compress_back: Any = None
_load: Any = None
_load_back: Any = None


def _forward(steps: Any, ground: Any, cells: Any, faces: Any) -> Any:
    count, size = steps.shape[1], cells.shape[1]
    state, tape, totals = np.empty((4, count, size)), np.empty((7, count, size)), np.empty((count, 3))
    y, settlement, previous = np.empty((2, size)), 0.0, 0.0
    for t in range(count):
        days, span = steps[0, t], GAMMA * steps[0, t]
        load, flow = _load(steps[1, t], settlement, ground[0], ground[1], ground[2], ground[3])
        totals[t, 0], totals[t, 1], totals[t, 2] = settlement, load, flow
        _factorise(tape, t, cells, faces, span, flow, steps[2, t])
        for stage in range(2):
            for i in range(size):
                u = state[0, t - 1, i] if t else 0.0
                if stage:
                    tape[1, t, i], tape[2, t, i] = y[0, i], y[1, i]
                    u += BETA * (y[0, i] - u)
                y[0, i], y[1, i] = cells[2, i] * (u + GAMMA * cells[1, i] * (load - previous)), 0.0
            _solve(tape, t, faces, span, flow, -steps[3, t], y)

        settlement, previous = 0.0, load
        for i in range(size):
            gain = cells[1, i] * load - y[0, i]
            before, hardening = (tape[0, t - 1, i], state[2, t - 1, i]) if t else (0.0, cells[5, i])
            level, hardening, strain = _compress(
                gain,
                before,
                hardening,
                days,
                cells[4, i],
                cells[5, i],
                cells[6, i],
                cells[7, i],
                cells[8, i],
                cells[9, i],
            )
            state[0, t, i], state[1, t, i], state[2, t, i], state[3, t, i] = y[0, i], gain, hardening, strain
            tape[0, t, i], tape[3, t, i] = level, y[1, i]
            settlement += cells[0, i] * strain
    return state, tape, totals


def _backward(
    steps: Any, ground: Any, cells: Any, faces: Any, state: Any, tape: Any, totals: Any, on_state: Any
) -> Any:
    """Each `on_x` is the derivative of the final scalar with respect to x."""
    size = cells.shape[1]
    on_steps, on_ground = np.zeros(steps.shape), np.zeros(ground.shape)
    on_cells, on_faces = np.zeros(cells.shape), np.zeros(faces.shape)
    carried, y = np.zeros((3, size)), np.empty((2, size))  # on the earlier step's u, level and hardening
    on_settlement, on_previous = 0.0, 0.0
    for t in range(steps.shape[1] - 1, -1, -1):
        days, span, drains, flow = steps[0, t], GAMMA * steps[0, t], steps[2, t], totals[t, 2]
        load, added = totals[t, 1], totals[t, 1] - (totals[t - 1, 1] if t else 0.0)
        on_load, on_added, on_flow, on_span = on_previous, 0.0, 0.0, 0.0
        for i in range(size):
            before, hardening = (tape[0, t - 1, i], state[2, t - 1, i]) if t else (0.0, cells[5, i])
            on = _compress_back(
                state[1, t, i], before, hardening, days,
                cells[4, i], cells[5, i], cells[6, i], cells[7, i], cells[8, i], cells[9, i],
                carried[1, i], carried[2, i] + on_state[2, t, i], on_state[3, t, i] + on_settlement * cells[0, i],
            )  # fmt: skip
            on_gain, carried[1, i], carried[2, i] = on[0] + on_state[1, t, i], on[1], on[2]
            on_steps[0, t] += on[3]
            for k in range(4, 10):
                on_cells[k, i] += on[k]
            on_cells[0, i] += on_settlement * state[3, t, i]
            on_cells[1, i] += on_gain * load
            on_load += on_gain * cells[1, i]
            y[0, i], y[1, i], carried[0, i] = carried[0, i] + on_state[0, t, i] - on_gain, 0.0, 0.0

        # The system is symmetric, so the adjoint y solves it too; a parameter then gets -y . d(equations)/d(parameter).
        for stage in range(1, -1, -1):
            _solve(tape, t, faces, span, flow, 0.0, y)
            on_steps[3, t] -= span * (flow * faces[0, 0] * y[0, 0] + faces[1, 0] * y[1, 0])
            u_above, w_above, y_above, z_above = -steps[3, t], -steps[3, t], 0.0, 0.0
            for i in range(size + 1):
                u, w, y_here, z_here = 0.0, 0.0, 0.0, 0.0
                if i < size:
                    u, w = (state[0, t, i], tape[3, t, i]) if stage else (tape[1, t, i], tape[2, t, i])
                    y_here, z_here, old = y[0, i], y[1, i], state[0, t - 1, i] if t else 0.0
                    start = old + stage * BETA * (tape[1, t, i] - old) + GAMMA * cells[1, i] * added
                    radial, on_start = drains * (y_here - z_here) * (u - w), cells[2, i] * y_here
                    on_cells[1, i] += on_start * GAMMA * added
                    on_cells[2, i] -= y_here * (u - start)
                    on_cells[3, i] -= span * radial
                    on_span -= cells[3, i] * radial
                    on_added += on_start * GAMMA * cells[1, i]
                    carried[0, i] += on_start * (1 - stage * BETA)
                    y[0, i], y[1, i] = on_start * BETA, 0.0
                in_soil, in_drain = (y_here - y_above) * (u - u_above), (z_here - z_above) * (w - w_above)
                on_faces[0, i] -= span * flow * in_soil
                on_faces[1, i] -= span * in_drain
                on_flow -= span * faces[0, i] * in_soil
                on_span -= flow * faces[0, i] * in_soil + faces[1, i] * in_drain
                u_above, w_above, y_above, z_above = u, w, y_here, z_here

        on_steps[0, t] += GAMMA * on_span
        outer = _load_back(
            steps[1, t], totals[t, 0], ground[0], ground[1], ground[2], ground[3], on_load + on_added, on_flow
        )
        on_steps[1, t], on_settlement, on_previous = outer[0], outer[1], -on_added
        for k in range(4):
            on_ground[k] += outer[2 + k]
    for i in range(size):
        on_cells[5, i] += carried[2, i]
    return on_steps, on_ground, on_cells, on_faces
