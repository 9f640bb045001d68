"""`kind = "embankment"`: fill on layered ground, with or without vertical drains."""
