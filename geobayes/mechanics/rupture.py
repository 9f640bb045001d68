"""An undrained rupture figure under a strip footing, as an upper bound (Ditlevsen & Gluver 1991, Eq. 1), in m.

The footing and the soil inside a circular slip surface turn as one body. A Prandtl zone fans out from the footing's
front edge, and a Rankine zone lifts the ground beyond it. With no turning and a wedge at 45 degrees it is Prandtl's
mechanism, and with a flatter wedge it is Green's for an inclined load.

The front edge is the origin, x is forwards and z down. Speeds are scaled so that the slip is 1.
"""

import math
from dataclasses import dataclass

import numpy as np

_STRAIGHT = 1e-6  # the turning that stands for none
_OUTLINE_POINTS = 60  # on each of the slip surface's three parts
_WEDGE_THINNING = 3  # the Rankine zone takes one in this many of the fan's points


@dataclass(frozen=True)
class Rupture:
    """Points of the cross-section, and the `weights` that make the dissipation for each metre out of su at them.

    The footing's centre moves `down` and `forwards`. `area` is the cross-section's, and `outline` its slip surface.
    """

    x: np.ndarray
    z: np.ndarray
    weights: np.ndarray
    down: float
    forwards: float
    area: float
    outline: np.ndarray

    @property
    def slip_length(self) -> float:
        return float(np.hypot(*np.diff(self.outline, axis=0).T).sum())

    @property
    def depth(self) -> float:
        return float(self.outline[:, 1].max())


def rupture(width: float, angle: float, turning: float = 0.0, count: int = 6) -> Rupture:
    """`angle` is that of the fan's first radius from the vertical. `turning` is the width over the distance from the
    front edge to the centre of rotation. Each zone gets a quadrature of about `count` points each way.
    """
    to_centre = width / max(turning, _STRAIGHT)
    centre = -to_centre * np.array([-math.sin(angle), math.cos(angle)])
    radius = math.hypot(width + centre[0], centre[1])
    rear_angle = math.atan2(-width - centre[0], -centre[1])  # from the vertical, at the rear edge
    fan_radius = (width**2 + 2 * width * centre[0]) / (radius + to_centre)
    fan_angle = math.pi / 4 + angle
    wedge_tip = fan_radius * np.array([1.0, 1.0]) / math.sqrt(2)

    def along_wedge(shares: np.ndarray) -> np.ndarray:
        return wedge_tip + np.outer(shares, wedge_tip * [1, -1])

    def slip_surface(shares: np.ndarray) -> list[np.ndarray]:
        """At these shares of the way along the circle, the fan's edge and the wedge's base."""
        circle = centre + radius * _from_vertical(rear_angle - (angle + rear_angle) * shares)
        return [circle, fan_radius * _from_vertical(fan_angle * shares - angle), along_wedge(shares)]

    midpoints = (np.arange(2 * count) + 0.5) / (2 * count)
    lengths = [radius * abs(angle + rear_angle), fan_radius * fan_angle, fan_radius]
    weights = [np.full(len(midpoints), length / len(midpoints)) for length in lengths]

    # A lattice, so that no two points share a depth. In the fan, the shear's 1 / distance cancels the element's area.
    outwards = (np.arange(count**2) + 0.5) / count**2
    around = (np.arange(count**2) * (math.sqrt(5) - 1) / 2 + 0.5) % 1
    in_fan = fan_radius * outwards[:, None] * _from_vertical(fan_angle * around - angle)
    thinned = outwards[::_WEDGE_THINNING]
    in_wedge = np.sqrt(thinned)[:, None] * along_wedge(around[: len(thinned)])
    weights.append(np.full(len(in_fan), to_centre * fan_radius * fan_angle / radius / len(in_fan)))
    weights.append(np.full(len(in_wedge), fan_radius**2 / 2 / radius / len(in_wedge)))

    x, z = np.concatenate([*slip_surface(midpoints), in_fan, in_wedge]).T
    outline = np.concatenate(slip_surface(np.linspace(0, 1, _OUTLINE_POINTS)))
    return Rupture(
        x=x,
        z=z,
        weights=np.concatenate(weights),
        down=(centre[0] + width / 2) / radius,
        forwards=-centre[1] / radius,
        area=float(abs(np.trapezoid(outline[:, 1], outline[:, 0]))),
        outline=outline,
    )


def stress_under_rectangle(x: np.ndarray, y: np.ndarray, z: np.ndarray, width: float, length: float) -> np.ndarray:
    """Vertical stress over the pressure, from the rectangle's centre, in an elastic half-space (Newmark)."""

    def under_corner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        diagonal = np.sqrt(a**2 + b**2 + z**2)
        angle = np.arctan(a * b / (z * diagonal))
        return (angle + a * b * z / diagonal * (1 / (a**2 + z**2) + 1 / (b**2 + z**2))) / (2 * math.pi)

    return np.sum([under_corner(width / 2 + i * x, length / 2 + j * y) for i in (1, -1) for j in (1, -1)], axis=0)


def _from_vertical(angles: np.ndarray) -> np.ndarray:
    """Unit vectors (x, z)."""
    return np.c_[np.sin(angles), np.cos(angles)]
