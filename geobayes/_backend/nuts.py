"""NUTS, by nutpie, on a program's compiled density."""

from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
from numba import types
from nutpie.compile_pymc import CompiledPyMCModel

from geobayes._backend.kernels import Call
from geobayes._utils.workers import cores
from geobayes.inference.settings import NUTS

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


def prepare() -> None:
    """Compile what the sampler needs, so that timing it leaves that out."""
    _identity()


def sample(
    density: Call, starts: np.ndarray, settings: NUTS, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Points (chain, draw, size) and the sampler's statistics (chain, draw)."""
    size = starts.shape[1]
    model = CompiledPyMCModel(
        compiled_logp_func=density.compiled,
        compiled_expand_func=_identity(),
        user_data=density.table,
        # nutpie gives each chain a seed, and not its number, in an order that varies with the threads.
        initial_point_func=lambda seed: starts[seed % len(starts)].copy(),
        n_expanded=size,
        shape_info=(["point"], [slice(size)], [(size,)]),
        _n_dim=size,
        _shapes={"point": (size,)},
        _coords={},
        dims={},
        shared_data={},
        shared_var_keys={},
        logp_func=None,
        expand_func=None,
    )
    draws, stats = (
        nutpie.sample(
            model,
            chains=settings.chains,
            draws=settings.draws,
            tune=settings.tune,
            target_accept=settings.target_accept,
            cores=min(cores(), settings.chains),
            seed=int(rng.integers(2**63)),
            progress_bar=False,
            return_raw_trace=True,
            blocking=False,  # a blocking call would swallow Ctrl-C and return short chains
        )
        .wait()
        .get_arrow_trace()
    )

    def kept(batches: Any, name: str, *shape: int) -> np.ndarray:
        return np.stack([_column(batch, name).reshape(-1, *shape)[-settings.draws :] for batch in batches])

    return kept(draws, "point", size), {ours: kept(stats, theirs) for theirs, ours in _STATS.items()}


def _column(batch: Any, name: str) -> np.ndarray:
    import pyarrow

    column = pyarrow.array(batch.column(name))
    return (column.flatten() if hasattr(column, "flatten") else column).to_numpy(zero_copy_only=False)


@cache
def _identity() -> Any:
    """What nutpie stores of each draw: the point itself. Named variables are evaluated later, for kept draws only."""
    doubles = types.CPointer(types.float64)
    return numba.cfunc(types.int64(types.uint64, types.uint64, doubles, doubles, types.voidptr), cache=True)(_copy)


def _copy(size: int, stored: int, point: Any, out: Any, table: Any) -> int:
    for i in range(size):
        out[i] = point[i]
    return 0
