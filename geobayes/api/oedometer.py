"""Oedometer tests: each specimen's parameters, and a layer's priors from several."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geobayes._utils import units
from geobayes._utils.errors import InputError, listed, suggest, under_keys
from geobayes.oedometer import figures, pooling, report
from geobayes.oedometer.interpreting import Interpreted, interpret
from geobayes.oedometer.pooling import USUAL, Pooled, as_cov
from geobayes.priors.families import LogNormal, Prior
from geobayes.readers.oedometer.reading import read_specimens
from geobayes.records.notices import Code, Notice, announce, reading_notices, texts_of
from geobayes.reporting.blocks import Display, Folded
from geobayes.reporting.display import as_html
from geobayes.reporting.drawing import draw
from geobayes.reporting.numbers import counted, in_words

FEW_SPECIMENS = 3  # fewer get a warning
_OF_SPECIMEN = ("hole", "depth", "description", "void_ratio", "unit_weight")
_OF_STEP = ("stress", "strain", "cv_root_time", "cv_log_time", "creep_ratio")


@dataclass(frozen=True, eq=False, repr=False)
class LayerPriors:
    """What the named `specimens` say of their layer.

    Examples
    --------
    >>> clay = gb.fit_oedometer("oedometer/tests.csv").pool()
    >>> layer = gb.Layer(thickness=5, unit_weight=15, **clay.priors)
    """

    specimens: tuple[str, ...]
    _pooled: dict[str, Pooled]
    _notices: list[Notice]

    @property
    def priors(self) -> dict[str, Prior]:
        """By the keys of a `Layer`, for each parameter that a specimen gave."""
        return {name: LogNormal(mean=each.mean, cov=as_cov(each.error)) for name, each in self._pooled.items()}

    @property
    def table(self) -> pd.DataFrame:
        """Each prior's `mean` and `cov`; the COV of the specimens' `scatter`; and that of their mean, `mean_cov`."""
        rows = {
            name: [len(each.values), each.mean, *map(as_cov, (each.error, each.scatter, each.error_of_mean))]
            for name, each in self._pooled.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["specimens", "mean", "cov", "scatter", "mean_cov"])

    @property
    def warnings(self) -> list[str]:
        return texts_of(self._notices)

    def plot(self) -> Figure:
        """The specimens beside their scatter, the uncertainty of their mean, and the prior."""
        return draw(partial(figures.layer, self._pooled))

    def _repr_html_(self) -> str:
        opening = f"From {counted(len(self.specimens), 'specimen')}."
        blocks = [report.layer_table(self._pooled)]
        return as_html(Display(title="Priors for a layer", opening=opening, warnings=self.warnings, blocks=blocks))

    def __repr__(self) -> str:
        return str(self.table)


@dataclass(frozen=True, eq=False, repr=False)
class OedometerTests:
    """Interpreted specimens. A parameter that a test cannot give is NaN, and its `remarks` say why.

    Examples
    --------
    >>> len(gb.fit_oedometer("oedometer/tests.csv").specimens)
    5
    """

    _tests: dict[str, Interpreted]
    _notices: list[Notice]

    @property
    def specimens(self) -> pd.DataFrame:
        """A row for each, indexed by its name. Units are m, kPa, kN/m3 and m2/year."""
        rows = {}
        for name, test in self._tests.items():
            about = {key: getattr(test.specimen, key) for key in _OF_SPECIMEN}
            rows[name] = about | test.parameters() | {"remarks": "; ".join(test.remarks)}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("specimen")

    @property
    def steps(self) -> pd.DataFrame:
        """A row for each load step. The specimen's cv and creep ratio come from those that are `virgin`."""
        return pd.DataFrame(
            {"specimen": name, **{key: getattr(step, key) for key in _OF_STEP}, "virgin": index in test.virgin_steps}
            for name, test in self._tests.items()
            for index, step in enumerate(test.steps)
        )

    @property
    def warnings(self) -> list[str]:
        return texts_of(self._notices)

    def plot(self, specimen: str | None = None, *, against: str = "stress") -> Figure:
        """The constructions against "stress", of all specimens or of one; or one specimen's against "time"."""
        if against not in ("stress", "time"):
            raise InputError('must be "stress" or "time"', keys=("against",))
        tests = self._named(None if specimen is None else [specimen])
        with_curves = list(filter(figures.has_curve, tests))
        if against == "stress" and with_curves:
            return draw(partial(figures.compression_curves, with_curves))
        timed = [test for test in tests if test.time_curves]
        if len(timed) != 1:
            raise InputError("name one specimen whose readings within a load step give a cv")
        return draw(partial(figures.time_curves, *timed))

    def pool(
        self,
        specimens: Iterable[str] | None = None,
        *,
        soil: str | None = None,
        top: Any = None,
        bottom: Any = None,
        initial_stress: Sequence[tuple[Any, Any]] | None = None,
    ) -> LayerPriors:
        """Priors for one layer, from all specimens or from some.

        Parameters
        ----------
        specimens, soil, top, bottom
            Only those with these names, with this text in their description, and between these depths (m).
        initial_stress
            Pairs of a depth (m) and the effective stress there (kPa). With them the prior is on `ocr`, and without
            them on one `preconsolidation` pressure for the whole layer.

        Returns
        -------
        LayerPriors
            Its `priors` are keys for a `Layer`.
        """
        chosen = _within(self._named(specimens), soil, top, bottom)
        values = pd.DataFrame([test.parameters() for test in chosen])
        if initial_stress is not None:
            with under_keys("initial_stress"):
                values["ocr"] = values.pop("preconsolidation") / _stresses_at(chosen, initial_stress)
        known = {str(name): column.dropna().to_numpy() for name, column in values.items() if column.notna().any()}
        if not known:
            raise InputError("these specimens give no parameter at all; see their remarks")
        pooled = {name: pooling.pool(each, USUAL[name]) for name, each in known.items()}
        notices = _layer_notices(pooled, lacking=[str(name) for name in values if name not in pooled])
        announce(notices)
        return LayerPriors(tuple(test.specimen.name for test in chosen), pooled, notices)

    def _named(self, names: Iterable[str] | None) -> list[Interpreted]:
        if names is None:
            return list(self._tests.values())
        wanted = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        for name in wanted:
            if name not in self._tests:
                raise InputError(f"there is no specimen {name!r}; {suggest(str(name), self._tests)}")
        return [self._tests[name] for name in wanted]

    def _repr_html_(self) -> str:
        tests = list(self._tests.values())
        tables = (report.specimen_table(tests), Folded("Soil and remarks", report.remark_table(tests)))
        return as_html(Display(title="Oedometer tests", warnings=self.warnings, blocks=tables))

    def __repr__(self) -> str:
        return str(self.specimens.drop(columns=[*_OF_SPECIMEN, "remarks"]).to_string())


def fit_oedometer(tests: Any, *, height: Any = None) -> OedometerTests:
    """Fit CR, RR, the preconsolidation pressure, cv and the creep ratio to each specimen.

    Parameters
    ----------
    tests
        An AGS file or a table, as a path, a `ReadingsFile` or a DataFrame; or a list of them.
    height
        That of specimens whose table gives none, with its unit, as "20 mm".

    Returns
    -------
    OedometerTests
        Each specimen's parameters. Its `pool` makes a layer's priors from them.

    Examples
    --------
    >>> tests = gb.fit_oedometer("oedometer/tests.csv")
    >>> priors = tests.pool().priors
    """
    with under_keys("height"):
        if height is not None and not units.split(height)[1]:
            raise InputError('needs its unit, as in "20 mm"')
        millimetres = math.nan if height is None else units.number(height, "mm")
    specimens, notes = read_specimens(tests, millimetres)
    interpreted = {specimen.name: interpret(specimen) for specimen in specimens}
    notices = reading_notices(notes)
    doubtful = [name for name, test in interpreted.items() if test.curve.is_doubtful]
    if doubtful:
        text = f"The loads of these tests may miss a part of the curve; see their remarks: {listed(doubtful)}."
        notices.append(Notice(Code.DOUBTFUL_TESTS, text))
    announce(notices)
    return OedometerTests(interpreted, notices)


def parts_of(tests: OedometerTests, layer: LayerPriors) -> tuple[list[Interpreted], dict[str, Pooled]]:
    """The records behind them, for the rest of the package."""
    return list(tests._tests.values()), layer._pooled  # noqa: SLF001 (this module's own classes)


def _within(tests: list[Interpreted], soil: str | None, top: Any, bottom: Any) -> list[Interpreted]:
    if soil:
        tests = [test for test in tests if soil.casefold() in test.specimen.description.casefold()]
    if top is not None or bottom is not None:
        with under_keys("top"):
            least = -math.inf if top is None else units.number(top, "m")
        with under_keys("bottom"):
            most = math.inf if bottom is None else units.number(bottom, "m")
        tests = [test for test, depth in zip(tests, _depths(tests), strict=True) if least <= depth <= most]
    if not tests:
        raise InputError("no specimen is of that soil and at those depths")
    return tests


def _depths(tests: list[Interpreted]) -> np.ndarray:
    unknown = [test.specimen.name for test in tests if math.isnan(test.specimen.depth)]
    if unknown:
        raise InputError(f"these specimens have no depth: {listed(unknown)}")
    return np.array([test.specimen.depth for test in tests])


def _stresses_at(tests: list[Interpreted], profile: Sequence[tuple[Any, Any]]) -> np.ndarray:
    if np.shape(np.array(profile, dtype=object))[1:] != (2,):
        raise InputError("expected pairs of a depth and a stress, as [(0, 0), (10, 60)]")
    depths = [units.number(depth, "m") for depth, _ in profile]
    stresses = [units.number(stress, "kPa") for _, stress in profile]
    at_specimens = np.interp(_depths(tests), depths, stresses, left=math.nan, right=math.nan)
    if any(above >= below for above, below in pairwise(depths)) or not (at_specimens > 0).all():
        raise InputError("its depths must rise and span the specimens', with a stress above zero at each specimen")
    return at_specimens


def _layer_notices(pooled: dict[str, Pooled], lacking: list[str]) -> list[Notice]:
    notices = []
    if lacking:
        text = f"No specimen gives these, so they have no prior: {listed(map(in_words, lacking))}."
        notices.append(Notice(Code.FEW_TESTS, text))
    most = max(len(each.values) for each in pooled.values())
    if most < FEW_SPECIMENS:
        text = f"With {counted(most, 'specimen')}, the priors rest mostly on an assumed scatter."
        notices.append(Notice(Code.FEW_TESTS, text))
    mixed = [in_words(name) for name, each in pooled.items() if each.is_mixed]
    if mixed:
        text = f"The specimens differ far more than those of one soil do, in: {listed(mixed)}. Pool each layer apart."
        notices.append(Notice(Code.DOUBTFUL_TESTS, text))
    if "ocr" in pooled and pooled["ocr"].median < 1:
        text = "The mean OCR is below 1, which suggests disturbed samples or too great an initial stress."
        notices.append(Notice(Code.DOUBTFUL_TESTS, text))
    return notices
