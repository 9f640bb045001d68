"""A case from a user's own PyTensor function. It has a solver's readings, errors and limits, and needs no surface."""
