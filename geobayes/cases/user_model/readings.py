"""A PyMC model holds its own readings."""

from typing import Any

from geobayes._utils.errors import InputError
from geobayes.cases.reader import Reader
from geobayes.cases.user_model.spec import UserModel
from geobayes.records.readings import Context, Readings


class UserModelReader(Reader[UserModel]):
    def parse(self, source: Any) -> Readings[Context]:
        raise InputError("a PyMC model holds its own readings; change them with pm.set_data")
