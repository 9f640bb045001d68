"""A PyMC model's report lists the model in the place of assumptions."""

from geobayes.cases.reporter import Reporter
from geobayes.cases.user_model.spec import UserModel
from geobayes.reporting.glossary import Glossary


class UserModelReporter(Reporter[UserModel]):
    subject = "Bayesian updating"

    def glossary(self) -> Glossary:
        """Every name is the user's own."""
        return Glossary()

    def assumptions(self) -> list[str]:
        return self.case.description.splitlines()
