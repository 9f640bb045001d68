"""Settlement under fill: `kind = "embankment"`, with layers, and `kind = "plate"`, with none."""
