"""A user's own PyMC model, standing where a case stands."""
