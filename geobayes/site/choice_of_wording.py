"""Whether a site is worded as plates or as a pit."""

from geobayes.cases.settlement.spec import SettlementCase
from geobayes.site.outcome import SiteOutcome
from geobayes.site.pit_report import PitWording
from geobayes.site.plate_report import PlateWording
from geobayes.site.wording import SiteWording


def wording_of(site: SiteOutcome) -> SiteWording:
    return PlateWording(site.summary) if isinstance(site.case, SettlementCase) else PitWording(site.summary)
