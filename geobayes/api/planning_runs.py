"""The runs to make elsewhere, as a table to fill in."""

from typing import Any

import numpy as np
import pandas as pd

from geobayes._utils.errors import InputError
from geobayes.cases.solver.layout import Layout
from geobayes.cases.solver.spec import SolverModel
from geobayes.cases.solver.surrogate import Space


def plan_runs(subject: Any) -> pd.DataFrame:
    """For a `SolverModel`, its first runs; for a `Fit` of one, those to add where its posterior lies, if any.

    There is a row for each run, stage and position, and a blank column for each output.
    """
    case, record = getattr(subject, "case", subject), getattr(subject, "_record", None)
    if not isinstance(case, SolverModel) or not case.unknowns():
        raise InputError('only a model of kind "solver" with priors, or its fit, has runs to plan')
    space, layout = Space(case), Layout.of(case)
    points = [[*row.values()] for row in record["wanted_runs"]] if record else space.design(space.count).tolist()
    first = len(record["runs"]) + 1 if record else 1
    runs = pd.DataFrame(points, columns=space.names).assign(run=range(first, first + len(points)))[
        ["run", *space.names]
    ]
    spots = [each for each in layout.spots() if each.position is not None or not layout.outputs[each.output].positions]
    return runs.merge(layout.frame(spots, [np.nan] * len(spots)), how="cross")
