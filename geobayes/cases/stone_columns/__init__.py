"""`kind = "stone_columns"`: one layer of soft ground, improved by end-bearing stone columns."""
