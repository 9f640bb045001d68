"""Peck's settlement trough over an advancing tunnel. The readings are synthetic; see README.md."""

from pathlib import Path

import numpy as np
import pytensor.tensor as pt

import geobayes as gb

DEPTH, DIAMETER = 15.0, 6.0  # m; the depth is to the tunnel's axis
STUDS = np.array([0.0, 4, 8, 12, 18])  # m from the centre line


def trough(face, volume_loss, width_factor):
    """Settlement in mm at each stud, with the face `face` m past them. The volume loss is in per cent."""
    i = width_factor * DEPTH
    greatest = volume_loss / 100 * (np.pi * DIAMETER**2 / 4) / (np.sqrt(2 * np.pi) * i)
    share = (1 + pt.erf(face / (np.sqrt(2) * i))) / 2
    return 1000 * greatest * share[:, None] * pt.exp(-(STUDS**2) / (2 * i**2))


case = gb.FunctionModel(
    title="Tunnel in clay (synthetic)",
    function=trough,
    variables={"volume_loss": gb.LogNormal(mean=1.2, cov=0.5), "width_factor": gb.LogNormal(mean=0.5, cov=0.15)},
    outputs=[gb.Output(name="settlement", unit="mm", positions=STUDS, bias_sd=0.15, measurement=0.3)],
    stages=[-10, -5, 0, 5, 10, 15, 20, 30],
    stage_name="face",
    stage_unit="m",
    readings=Path(__file__).with_name("readings.csv"),
    limits=[gb.SolverLimit(quantity="settlement", maximum=30)],
)

if __name__ == "__main__":
    history = gb.update_in_stages(case)
    print(history.forecast(at=30), history[-1].limits, sep="\n\n")
    gb.report(history, "tunnel.html")
