"""What the benchmarks share. Run each from the project's root: ./dev python benchmarks/NAME.py"""

import logging
import sys
import time
import warnings
from pathlib import Path

ROOT = Path(__file__).parents[1]
TNEC = ROOT / "models" / "tnec" / "model.toml"
sys.path.insert(0, str(ROOT / "tests"))  # for the NumPy oracle, which the peers run on
logging.disable(logging.WARNING)
warnings.simplefilter("ignore")


def timed(work, *arguments, **options):
    """The seconds that a call took, and its result."""
    began = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - began, result


def table(headings, rows):
    """Print a Markdown table."""
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def plain_tnec(stages):
    """TNEC as a PyMC user would write it: two priors and an independent bias, on the first few settlements."""
    import oracle
    import pymc as pm

    with pm.Model() as model:
        su, modulus = 0.25 + 0.04 * pm.Normal("su"), 500 + 80 * pm.Normal("modulus")
        computed = oracle.kjhh(su, modulus)[1][:stages]
        pm.Normal("reading", computed, 0.34 * computed, observed=oracle.SETTLEMENT[:stages])
    return model
