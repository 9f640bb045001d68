"""Saved results: one NetCDF file that ArviZ opens as the last fit's trace.

The root attribute `geobayes` is JSON, with `format`, `case` and one record in `fits` for each fit. The groups of
earlier fits are under /stages/0, /stages/1 and so on, less those that equal the last fit's, which the record lists.
Nothing is pickled.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from geobayes._utils.errors import InputError
from geobayes._utils.spec import select
from geobayes.api.migration import upgraded
from geobayes.api.model_file import check_format
from geobayes.cases import KINDS
from geobayes.cases.base import Case
from geobayes.cases.limit_state.spec import LimitState
from geobayes.cases.user_model.spec import UserModel
from geobayes.readers.tables.content import read_bytes

FORMAT = 2
MAX_BYTES = 8_000_000_000
_KINDS: dict[str, type[Case]] = {**KINDS, "pymc": UserModel, "limit_state": LimitState}

type Saved = tuple[dict[str, Any], xr.DataTree]  # a fit's record and trace


def encode(case: Case, fits: Sequence[Saved]) -> bytes:
    last = dict(fits[-1][1].children)
    groups, records = {name: node.to_dataset() for name, node in last.items()}, []
    for index, (record, trace) in enumerate(fits):
        shared = [name for name, node in trace.children.items() if name in last and node.identical(last[name])]
        groups |= {f"stages/{index}/{name}": trace[name].to_dataset() for name in trace.children if name not in shared}
        records.append(record | {"shared_groups": shared})
    specification = case.model_dump(mode="json", exclude_none=True)
    header = json.dumps({"format": FORMAT, "case": specification, "fits": records}, allow_nan=False)
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"geobayes": header}), **groups})
    return bytes(tree.to_netcdf(engine="h5netcdf"))


class SiteResult(InputError):
    """Raised where one case's result was expected."""


@contextmanager
def opened(path: Path) -> Iterator[tuple[Case, dict[str, Any], xr.DataTree]]:
    """The case, header and tree. Whatever is found missing within the context means that the file is damaged."""
    content = read_bytes(path, MAX_BYTES)
    try:
        with xr.open_datatree(content, engine="h5netcdf") as tree:
            tree.load()
        header = json.loads(tree.attrs["geobayes"])
        check_format(header["format"], FORMAT)
        yield select(upgraded(header["case"], header["format"]), "kind", _KINDS), header, tree
    except InputError as error:
        raise type(error)(error.cause, file=path, keys=error.keys) from None
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError("is not a result saved by geobayes, or is damaged", file=path) from None


def read(path: Path) -> tuple[Case, list[Saved]]:
    fits = []
    with opened(path) as (case, header, tree):
        if "site" in header:
            raise SiteResult("is the result of a site; open it with load_site, and take one plate's fit from that")
        for index, record in enumerate(header["fits"]):
            groups = {name: tree[name] for name in record.pop("shared_groups")}
            if f"/stages/{index}" in tree.groups:
                groups |= tree[f"stages/{index}"].children
            fits.append((record, xr.DataTree.from_dict({name: node.to_dataset() for name, node in groups.items()})))
    return case, fits
