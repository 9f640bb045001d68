"""The versions that a result carries."""

import platform
from functools import cache
from importlib.metadata import version


@cache
def versions() -> dict[str, str]:
    packages = ("geobayes", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "scipy")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}
