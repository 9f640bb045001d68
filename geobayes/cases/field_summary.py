"""What a summary says of a case's random fields."""

import numpy as np
import xarray as xr

from geobayes.cases.base import Row
from geobayes.priors.joint import JointPrior

SCANT = 0.8  # a truncated field that keeps less of its variance gets a warning
_MOST_POINTS = 2000


def describe_fields(inputs: JointPrior, posterior: xr.Dataset) -> tuple[dict[str, list[Row]], list[str]]:
    """The summary's `fields`, if there are any, and their warnings."""
    rows, warnings = [], []
    for name, placed in inputs.placed.items():
        every = -(-len(placed.mesh.points) // _MOST_POINTS)
        draws, expansion = posterior[name].values.reshape(-1, len(placed.mesh.points))[:, ::every], placed.expansion
        q05, q50, q95 = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
        arrays = {"points": placed.mesh.points[::every], "q05": q05, "q50": q50, "q95": q95, "draws": draws[:300:100]}
        row: Row = {"name": name, "unit": inputs.measures[name].unit, "axes": list(placed.mesh.axes)}
        row |= {"terms": expansion.matrix.shape[1], "variance_kept": expansion.kept}
        row |= {"eigenvalues": list(expansion.eigenvalues)}
        rows.append(
            row | {key: np.vectorize(lambda x: float(f"{x:.5g}"))(each).tolist() for key, each in arrays.items()}
        )
        if expansion.kept < SCANT:
            warnings.append(
                f"The {row['terms']} terms of the field {name} keep {expansion.kept:.0%} of its variance. The rest is "
                "variation over short distances; check with more terms that it does not matter."
            )
    return {"fields": rows} if rows else {}, warnings
