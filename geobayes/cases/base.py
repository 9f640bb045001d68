"""What the specification of every kind has in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from geobayes._utils.errors import InputError, Keys, under_keys
from geobayes._utils.spec import Spec, parts
from geobayes.cases import naming, origin, registry, remembering
from geobayes.cases.extension import Extension
from geobayes.cases.limit_spec import Sweep
from geobayes.cases.parameter_path import ParameterPath
from geobayes.fields.mesh import DIRECTIONS
from geobayes.inference.settings import NUTS, Metropolis, Sampler, method_of, read_sampler
from geobayes.priors.correlation import Correlation, cholesky_factors
from geobayes.priors.inputs import Input, inputs_of
from geobayes.readers.tables.source import ReadingsFile, as_file
from geobayes.records.limits import THRESHOLD, TIME

if TYPE_CHECKING:
    import pymc as pm


TITLE_KEYS = ("title", "project", "author", "revision")  # they head the report, and change no number


def _whole_number_as_text(given: object) -> object:
    return str(given) if type(given) is int else given


Caption = Annotated[str | None, BeforeValidator(_whole_number_as_text)]


class Case(Spec):
    """A frozen specification that builds a `pm.Model`. Its class is also the schema of its model file."""

    kind: str
    title: str = ""
    project: Caption = None
    author: Caption = None
    revision: Caption = None
    readings: Annotated[ReadingsFile | None, BeforeValidator(as_file)] = None
    sampler: Annotated[NUTS | Metropolis, BeforeValidator(read_sampler)] = NUTS()
    correlations: tuple[Correlation, ...] = ()
    extension: Extension | None = None  # set by `update`, for a model that the user has added to

    keeps_analysis: ClassVar[bool] = True  # whether equal cases always give equal results

    @model_validator(mode="after")
    def _check_fields_and_names(self) -> Self:
        for item in self.inputs():
            self._check_field(item)
        cholesky_factors(self.correlations, self.inputs())
        for keys, part in parts(self):
            if isinstance(part, Sweep) and part.vary not in (THRESHOLD, TIME):
                with under_keys(*keys, "vary"):
                    ParameterPath.find(self.inputs(every=True), part.vary)
        return self

    def _check_field(self, item: Input) -> None:
        if item.field is None:
            return
        directions = self.field_directions(item.keys)
        if not directions:
            raise InputError("this input cannot be a random field", keys=(*item.keys, "field"))
        for direction in DIRECTIONS:
            if getattr(item.field, direction) is not None and direction not in directions:
                cause = f"does not apply: here this input varies only with a {' or '.join(directions)} scale"
                raise InputError(cause, keys=(*item.keys, "field", direction))

    def build(self, readings: Any = ...) -> pm.Model:
        """The PyMC model that `update` fits: to sample by hand, or to extend and give to `update`.

        Parameters
        ----------
        readings
            A path, a `ReadingsFile`, a DataFrame, or None for none. Left out, they are the case's own.
        """
        if self.extension:
            return self.replace(extension=None).build(readings)
        reader = registry.class_for(self.kind, "reader")(self)
        checked = reader.read(readings)
        with naming.inside_users_model():
            return origin.mark(remembering.kept_analysis(self).model(checked), self, checked)

    def inputs(self, every: bool = False) -> list[Input]:
        """The numeric inputs that may have a prior; or with `every`, times and the like too."""
        replaced = self.extension.replaced if self.extension else ()
        return [replace(item, is_replaced=item.name in replaced) for item in inputs_of(self, every=every)]

    def field_directions(self, keys: Keys) -> tuple[str, ...]:
        """The directions in which the input at `keys` may vary as a random field."""
        return ()

    def user_function(self) -> Callable[..., Any] | None:
        """The user's own code in the case, if there is any."""
        return None

    def choose_sampler(self, asked: Any) -> Sampler:
        """The sampler `asked` for, or the case's own.

        A name keeps the case's settings if they are for that sampler. So does a table that leaves the method open.
        """
        if isinstance(asked, Mapping) and method_of(asked) is None:
            return self.sampler.replace(**asked)
        if asked in (None, self.sampler.method):
            return self.sampler
        return self.sampler_from(asked)

    @staticmethod
    def sampler_from(given: object) -> Sampler:
        """Settings from a name or a table, with the kind's defaults for what is left out."""
        return read_sampler(given)
