"""Contours of a value that is known at scattered places."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.tri import Triangulation

_MIN_WIDTH = 0.02  # of the places' length; in a narrower strip they are as good as in one line


@dataclass(frozen=True)
class Contours:
    """SVG paths: the `bands` from below the lowest level to above the highest, and a line at each level.

    Each level that has a line has the place for its label.
    """

    bands: list[str]
    lines: list[str]
    label_places: dict[float, tuple[float, float]]


def triangles(x: np.ndarray, y: np.ndarray) -> Triangulation | None:
    """Delaunay's. None if the places lie in one line, as they do along a road."""
    centred = np.c_[x - x.mean(), y - y.mean()]
    if len(np.unique(centred, axis=0)) < 3:
        return None
    length, width = np.linalg.svd(centred, compute_uv=False)
    return Triangulation(x, y) if width > _MIN_WIDTH * length else None


def contours(x: np.ndarray, y: np.ndarray, values: np.ndarray, levels: Sequence[float]) -> Contours | None:
    """The value runs straight within each triangle of places, and is not extended beyond the outer ones."""
    mesh = triangles(x, y)
    if mesh is None:
        return None
    axes = Figure().add_subplot()
    bands = axes.tricontourf(mesh, values, levels=levels, extend="both").get_paths()
    lines = axes.tricontour(mesh, values, levels=levels).get_paths()
    label_places = {}
    for level, line in zip(levels, lines, strict=True):
        corners = np.asarray(line.vertices)
        if len(corners):
            clearance = np.hypot(corners[:, :1] - x, corners[:, 1:] - y).min(axis=1)
            left, top = corners[clearance.argmax()].round(1).tolist()
            label_places[level] = left, top
    return Contours(list(map(_as_svg, bands)), list(map(_as_svg, lines)), label_places)


def _as_svg(path: Path) -> str:
    pieces = path.to_polygons(closed_only=False) if len(path) else []
    return "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in np.asarray(piece)) for piece in pieces)
