"""A report as one self-contained HTML file."""

import base64
from collections.abc import Sequence

import jinja2
from matplotlib.figure import Figure

from geobayes.reporting.blocks import Page
from geobayes.reporting.drawing import as_svg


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
    environment.filters["data_url"] = _data_url
    return environment.get_template(name)


def _data_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()
