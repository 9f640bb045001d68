"""A PyMC model's report lists the model in the place of assumptions."""

from geobayes.cases.reporter import Reporter
from geobayes.cases.user_model.spec import UserModel


class UserModelReporter(Reporter[UserModel]):
    def assumptions(self) -> list[str]:
        return self.case.description.splitlines()
