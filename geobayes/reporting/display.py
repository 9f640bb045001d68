"""A result as HTML for a notebook. This module is light, so that any result class can import it."""

from geobayes.reporting.blocks import Display


def as_html(display: Display) -> str:
    from geobayes.reporting.page import template  # which loads Matplotlib

    return template("display.html").render(display=display)
