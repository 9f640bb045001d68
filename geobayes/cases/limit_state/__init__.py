"""A user's own limit state, standing where a case stands."""
