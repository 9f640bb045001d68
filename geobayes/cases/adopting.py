"""Taking back a model that a case built, with the user's changes, so that it still gets forecasts and a report."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.printing import str_for_dist

from geobayes._backend.program import Program
from geobayes._utils.errors import InputError
from geobayes._utils.spec import with_part
from geobayes.cases.analysis import analysis_of
from geobayes.cases.base import Case
from geobayes.cases.extension import Extension
from geobayes.cases.naming import READING, READING_VALUE
from geobayes.cases.origin import Origin
from geobayes.cases.reader import reader_of
from geobayes.records.readings import Readings

_TRIALS = 4  # draws of the prior, at which the user's model is compared with the case's
_BATCH = 50  # draws evaluated at once; as many as the largest built-in model allows
_TOLERANCE = 1e-6
_LIKELIHOOD = "the readings' likelihood"


class CannotAdoptError(Exception):
    """The case's forecasts would not be those of the model. Its text says why."""


def adopt(model: pm.Model, origin: Origin) -> tuple[Case, Readings[Any]]:
    """The case and the readings that the model now stands for. If it has more than they say, that is an `Extension`."""
    missing = sorted(origin.names - set(model.named_vars))
    if missing:
        raise CannotAdoptError(f"it no longer has {missing[0]}")
    case, readings = _with_new_data(model, origin)

    inputs = [item.name for item in case.inputs() if item.name in origin.names and item.field is None]
    draws = _trial_draws(model, inputs)
    replaced = [name for name in _differences(case, readings, draws) if name in inputs]
    added = [variable for name, variable in model.named_vars.items() if name not in origin.names]
    added = [variable for variable in added if variable not in model.data_vars]
    if added or replaced:
        case = case.replace(extension=_extension(model, added, replaced))
    differences = _differences(case, readings, draws)
    if differences:
        raise CannotAdoptError(f"{differences[0]} no longer follows from the case's inputs and readings")
    return case, readings


def _with_new_data(model: pm.Model, origin: Origin) -> tuple[Case, Readings[Any]]:
    """Fixed inputs and readings as `pm.set_data` has left them. They are checked as if they had been stated so."""
    case: Case = origin.case
    readings = origin.readings
    keys = {item.name: item.keys for item in case.inputs()}
    for name, old in origin.data.items():
        if model[name] not in model.data_vars:  # a variable has taken its place
            continue
        new = np.asarray(model[name].get_value() if hasattr(model[name], "get_value") else model[name].eval())
        if np.array_equal(new, old):
            continue
        if new.shape != old.shape:
            raise CannotAdoptError(f"{name} has another length; build the model again for other readings")
        if name == READING_VALUE:
            if not np.isfinite(new).all():
                raise InputError("must be finite numbers", keys=(READING_VALUE,))
            readings = analysis_of(origin.case).with_values(readings, new)
            continue
        for index in np.flatnonzero(new != old):
            held = origin.held[name][index] if name in origin.held else None
            if held is None:
                raise CannotAdoptError(f"{name} was changed, and is neither a fixed input nor the readings")
            case = with_part(case, keys[held], float(new.flat[index]))
    return case, readings if case is origin.case else reader_of(case).reread(readings)


def _trial_draws(model: pm.Model, inputs: list[str]) -> xr.Dataset:
    program = _with_likelihood(model, inputs)
    points = program.prior_points(_TRIALS, np.random.default_rng(0))
    if points is None:
        raise CannotAdoptError("it has a prior that cannot be simulated")
    return program.dataset(program.evaluate(points[None]))


def _with_likelihood(model: pm.Model, inputs: list[str]) -> Program:
    extras = {name: model[name] for name in inputs}
    if READING in model and model[READING] in model.observed_RVs:
        reading = model[READING]
        extras[_LIKELIHOOD] = pm.logp(reading, model.rvs_to_values[reading], warn_rvs=False).sum()
    return Program(model, extras)


def _differences(case: Case, readings: Readings[Any], draws: xr.Dataset) -> list[str]:
    """The variables of the case's own model that come out otherwise than in the user's `draws`."""
    model = analysis_of(case).model(readings)
    program = _with_likelihood(model, [item.name for item in case.inputs() if item.name in model])
    for variable in model.free_RVs:
        if variable.name not in draws or draws[variable.name].shape[2:] != variable.type.shape:
            return [variable.name]
    values = program.evaluate(program.points_of(draws, np.random.default_rng(0)))

    def agrees(name: str) -> bool:
        if name not in draws or draws[name].shape != values[name].shape:
            return False
        return np.allclose(values[name], draws[name], rtol=_TOLERANCE, atol=0, equal_nan=True)

    return [name for name in values if not agrees(name)]


def _extension(model: pm.Model, added: list[Any], replaced: list[str]) -> Extension:
    scalars = [each for each in added if each in model.deterministics and not each.ndim]
    varying = [name for name in replaced if model[name] not in model.data_vars]
    parameters = [*varying, *(each.name for each in added if each in model.free_RVs or each in scalars)]
    description = [str_for_dist(each) if each in model.basic_RVs else f"{each.name} ~ f(...)" for each in added]
    extension = Extension(description=tuple(description), parameters=tuple(parameters), replaced=tuple(replaced))
    return extension.with_program(Program(model, {name: model[name] for name in replaced}, batch=_BATCH))
