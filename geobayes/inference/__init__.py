"""Samplers, diagnostics and checks for any continuous PyMC model. Nothing here knows about soil."""
