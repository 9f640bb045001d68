"""Bayesian updating and forecasts for geotechnical engineers.

The public names are those in `__init__.pyi`. Each is imported when it is first used, for a quick start.
"""

from typing import Any as _Any

import lazy_loader as _lazy_loader

from geobayes._utils.home import redirect_caches as _redirect_caches

_redirect_caches()

_load, _, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> _Any:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    return _load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
