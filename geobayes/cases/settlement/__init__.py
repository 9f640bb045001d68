"""What the plate, the embankment and stone columns share: fill, readings against time, model error and forecasts."""
