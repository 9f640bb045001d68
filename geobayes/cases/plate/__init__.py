"""`kind = "plate"`: one settlement plate, on ground about which nothing else is known."""
