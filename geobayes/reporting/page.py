"""A report as one self-contained HTML file."""

import base64
import hashlib
import json
import re
from collections.abc import Sequence
from importlib import resources

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from geobayes.reporting import hover
from geobayes.reporting.blocks import Headline, Page
from geobayes.reporting.drawing import as_svg

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def render(page: Page) -> str:
    return template("page.html").render(page=page)


def template(name: str, packages: Sequence[str] = ()) -> jinja2.Template:
    """One of this package's, or of one of the other `packages`, which may use the parts here."""
    loaders = [jinja2.PackageLoader(package, ".") for package in (__package__, *packages)]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "data_url": _data_url,
        "spots": hover.spots_of,
        "values": _values,
        "stops": _stops,
        "whole_dates": _whole_dates,
    }
    script = resources.files(__package__).joinpath("page.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment.globals |= {"script": Markup(script), "script_digest": digest}
    return environment.get_template(name)


def _data_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()


def _whole_dates(text: str) -> Markup:
    """A browser would break a line at a date's hyphens."""
    return Markup(_DATE.sub(r"<time>\g<0></time>", Markup.escape(text)))


def _values(spots: Sequence[hover.Spot]) -> Markup:
    return _in_single_quotes(hover.as_json(spots))


def _stops(stops: Sequence[Sequence[Headline]]) -> Markup:
    cards = [[[headline.answer, headline.detail] for headline in stop] for stop in stops]
    return _in_single_quotes(json.dumps(cards, separators=(",", ":"), ensure_ascii=False))


def _in_single_quotes(text: str) -> Markup:
    """Escaped for an attribute. JSON is full of double quotes, which need no escape there."""
    return Markup(str(Markup.escape(text)).replace("&#34;", '"'))
