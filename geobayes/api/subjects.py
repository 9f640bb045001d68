"""What the public functions take as a case: a specification, a PyMC model that one built, or any other PyMC model."""

from dataclasses import replace
from typing import Any

from geobayes._utils.errors import InputError
from geobayes.cases.base import Case
from geobayes.cases.origin import origin_of
from geobayes.cases.reader import is_empty, reader_of
from geobayes.cases.user_model.spec import UserModel
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Readings


def as_case(given: Any) -> Case:
    """A PyMC model counts as nothing more, whoever built it."""
    if not isinstance(given, Case):
        return UserModel.of(given)
    if given.extension:  # it would be fitted to that model's readings and inputs, whatever is asked now
        raise InputError("this case only describes an extended PyMC model; give the model itself")
    return given


def model_in(given: Any) -> Any:
    """The PyMC model, if that is what was given."""
    return None if isinstance(given, Case) else given


def case_and_readings(given: Any, source: Any) -> tuple[Case, Readings[Any]]:
    """A model that a case built is that case again, if the case's forecasts still hold for it."""
    origin = origin_of(given)
    if origin is None:
        case = as_case(given)
        return case, reader_of(case).read(source)
    if not (source is ... or is_empty(source)):
        raise InputError("a PyMC model holds its own readings; change them with pm.set_data")

    from geobayes.cases.adopting import CannotAdoptError, adopt  # which loads PyMC

    try:
        return adopt(given, origin)
    except CannotAdoptError as reason:
        case = as_case(given)
        notice = Notice(Code.OUTSIDE_MODEL, f"This model has no forecasts or limits, because {reason}.")
        return case, replace(reader_of(case).read(None), notices=(notice,))
