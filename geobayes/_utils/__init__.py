"""Errors, units, specifications, whole files, kept work and workers. Nothing here knows about soil or statistics."""
