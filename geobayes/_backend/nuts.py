"""NUTS, by nutpie: on a program's compiled kernel, or else through nutpie's public interface."""

import warnings
from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
import pyarrow
import pymc as pm
from numba import types

from geobayes._backend import internals
from geobayes._backend.calls import Call, CompiledCall
from geobayes._backend.program import Program, Values
from geobayes._utils.workers import cores

_POINT = "point"  # the one variable that nutpie stores; named variables are evaluated later, for kept draws only
_MIN_START_SPREAD = 1e-6

# nutpie's names for what it records, and ArviZ's
_STATS = {
    "diverging": "diverging",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "energy": "energy",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
}


def prepare(program: Program, density: Call, starts: np.ndarray) -> Any:
    """The model that `sample` takes, compiled. Its chains begin at, or near, some of `starts`."""
    model_class = internals.nutpie_model_class()
    if model_class is not None and isinstance(density, CompiledCall):
        try:
            return _on_kernel(model_class, density, starts)
        except TypeError:  # the class has other fields than it had
            pass
    return _by_public_interface(program, starts)


def sample(
    model: Any, chains: int, draws: int, tune: int, target_accept: float, rng: np.random.Generator
) -> tuple[np.ndarray, Values]:
    """Points (chain, draw, size) and the sampler's statistics (chain, draw)."""
    running = nutpie.sample(
        model,
        chains=chains,
        draws=draws,
        tune=tune,
        target_accept=target_accept,
        cores=min(cores(), chains),
        seed=int(rng.integers(2**63)),
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,  # a blocking call would swallow Ctrl-C and return short chains
    )
    draw_batches, stat_batches = running.wait().get_arrow_trace()

    def after_tuning(batches: Any, name: str, *shape: int) -> np.ndarray:
        return np.stack([_column(batch, name).reshape(-1, *shape)[-draws:] for batch in batches])

    stats = {ours: after_tuning(stat_batches, theirs) for theirs, ours in _STATS.items()}
    return after_tuning(draw_batches, _POINT, model.n_dim), stats


def _on_kernel(model_class: Any, density: CompiledCall, starts: np.ndarray) -> Any:
    size = starts.shape[1]
    return model_class(
        compiled_logp_func=density.compiled,
        compiled_expand_func=_identity(),
        user_data=density.table,
        # nutpie gives each chain a seed, and not its number, in an order that varies with the threads.
        initial_point_func=lambda seed: starts[seed % len(starts)].copy(),
        n_expanded=size,
        shape_info=([_POINT], [slice(size)], [(size,)]),
        _n_dim=size,
        _shapes={_POINT: (size,)},
        _coords={},
        dims={},
        shared_data={},
        shared_var_keys={},
        logp_func=None,
        expand_func=None,
    )


def _by_public_interface(program: Program, starts: np.ndarray) -> Any:
    """nutpie can start from a prior. So the point gets a normal one like `starts`, which a potential cancels."""
    centre = starts.mean(axis=0)
    spread = starts.std(axis=0) + _MIN_START_SPREAD
    with pm.Model(model=None) as model:
        point = pm.Normal(_POINT, centre, spread, shape=program.size)
        pm.Potential("target", program.log_density_at(point) + 0.5 * (((point - centre) / spread) ** 2).sum())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        return nutpie.compile_pymc_model(model, default_initialization_strategy="prior", jitter_rvs=set())


def _column(batch: Any, name: str) -> np.ndarray:
    column = pyarrow.array(batch.column(name))
    flat = column.flatten() if hasattr(column, "flatten") else column
    return np.asarray(flat.to_numpy(zero_copy_only=False))


@cache
def _identity() -> Any:
    doubles = types.CPointer(types.float64)
    return numba.cfunc(types.int64(types.uint64, types.uint64, doubles, doubles, types.voidptr), cache=True)(_copy)


def _copy(size: int, stored: int, point: Any, out: Any, table: Any) -> int:
    for i in range(size):
        out[i] = point[i]
    return 0
