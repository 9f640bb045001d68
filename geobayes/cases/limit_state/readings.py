"""A limit state has no readings."""

from typing import Any

from geobayes._utils.errors import InputError
from geobayes.cases.limit_state.spec import LimitState
from geobayes.cases.reader import Reader
from geobayes.records.readings import Context, Readings


class LimitStateReader(Reader[LimitState]):
    def parse(self, source: Any) -> Readings[Context]:
        raise InputError("a limit state takes no readings; write it in a PyMC model that holds them")
