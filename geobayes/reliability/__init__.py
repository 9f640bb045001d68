"""The probability of exceeding a limit, on any PyMC graph, before or after readings. Nothing here knows about soil."""
