"""The runs to make elsewhere, as a table to fill in."""

from typing import Any

import numpy as np
import pandas as pd

from geobayes._utils.errors import InputError
from geobayes.api.results import Fit, result_of
from geobayes.cases.solver import tables
from geobayes.cases.solver.design import Space
from geobayes.cases.solver.layout import Layout
from geobayes.cases.solver.records import SolverDetails
from geobayes.cases.solver.spec import SolverModel


def plan_runs(subject: Any) -> pd.DataFrame:
    """List the runs of an outside solver that you should make.

    Parameters
    ----------
    subject
        A `SolverModel`, for its first runs; or a `Fit` of one, for any runs to add where its posterior lies.

    Returns
    -------
    DataFrame
        A row for each run, stage and position, and a blank column for each output.

    Examples
    --------
    >>> runs = gb.plan_runs(gb.load("outside-solver/model.toml"))
    >>> runs.to_csv("runs.csv", index=False)
    """
    case = subject.case if isinstance(subject, Fit) else subject
    if not isinstance(case, SolverModel) or not case.unknowns():
        raise InputError('only a model of kind "solver" with priors, or its fit, has runs to plan')
    space = Space(case)
    if isinstance(subject, Fit):
        details = result_of(subject).details
        assert isinstance(details, SolverDetails)
        points = [list(inputs.values()) for inputs in details.wanted_runs]
        first = len(details.runs) + 1
    else:
        points = space.design(space.count).tolist()
        first = 1
    runs = pd.DataFrame(points, columns=space.names)
    runs.insert(0, "run", range(first, first + len(points)))

    layout = Layout.of(case)
    # A profile's peak follows from its points.
    spots = [each for each in layout.spots() if each.position is not None or not layout.outputs[each.output].positions]
    return runs.merge(tables.frame(layout, spots, [np.nan] * len(spots)), how="cross")
