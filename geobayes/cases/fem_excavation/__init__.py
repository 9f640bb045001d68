"""`kind = "fem_excavation"`: a staged excavation by finite elements, as a solver."""
