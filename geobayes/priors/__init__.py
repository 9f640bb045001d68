"""Distributions as engineers state them, and their map from standard normals."""
