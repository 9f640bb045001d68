"""Equations only, each written once as a pure PyTensor function."""
