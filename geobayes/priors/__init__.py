"""Distributions as engineers state them, and their map from standard normals."""

from geobayes.priors import families as families  # each family enters its name in `distribution.FAMILIES`
