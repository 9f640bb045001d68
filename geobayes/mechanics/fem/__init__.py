"""Plane-strain finite elements for a staged excavation. Units are m and kPa; tension is positive, and z is depth."""
