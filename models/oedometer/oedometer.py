"""Pools five SYNTHETIC oedometer tests into the priors of one layer."""

from pathlib import Path

import geobayes as gb

tests = gb.fit_oedometer(Path(__file__).with_name("tests.csv"))
print(tests)
print(tests.pool())
