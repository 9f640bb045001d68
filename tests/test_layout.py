"""The contract that keeps the libraries' non-public parts in the backend can itself fail."""

import runpy

import pytest
from conftest import ROOT

PublicImports = runpy.run_path(ROOT / "tools" / "contracts.py")["PublicImports"]
OPTIONS = {"backend": "geobayes._backend", "libraries": ["numba", "pytensor"], "public": ["pytensor.tensor"]}


@pytest.mark.parametrize(
    ("source", "forbidden"),
    [
        ("import numpy.linalg\nimport pytensor.tensor as pt\nfrom pytensor.tensor import exp", []),
        ("def compile():\n    import numba", [(2, "numba")]),
        ("from pytensor.link.numba import cache", [(1, "pytensor.link.numba.cache")]),
        ("from pytensor.tensor import _shared", [(1, "pytensor.tensor._shared")]),
    ],
)
def test_only_public_names_of_public_modules_are_allowed(source, forbidden):
    assert list(PublicImports("public", {}, OPTIONS).forbidden_imports(source)) == forbidden
