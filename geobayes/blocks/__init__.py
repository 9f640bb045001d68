"""Building blocks for your own PyMC models. Each works inside any `with pm.Model()`; see docs/blocks.md.

They are the equations that the built-in kinds use. Arguments are numbers, arrays or PyTensor tensors, and have no
units attached: lengths are in m, stresses in kPa and times in days, unless a block says otherwise.
"""

from geobayes.blocks.errors import DriftingError, StagedBias
from geobayes.blocks.excavation import kjhh, slip_circle
from geobayes.blocks.fields import random_field
from geobayes.blocks.layers import layered_consolidation
from geobayes.blocks.settlement import barron_hansbo, compression, stone_columns, terzaghi

__all__ = [
    "DriftingError",
    "StagedBias",
    "barron_hansbo",
    "compression",
    "kjhh",
    "layered_consolidation",
    "random_field",
    "slip_circle",
    "stone_columns",
    "terzaghi",
]
