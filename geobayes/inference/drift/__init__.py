"""Model error in a series of readings, integrated out by a Kalman filter at a cost linear in their number.

`filtering` gives each reading's density from the readings before it, and can draw a record from the same densities.
`ahead` adds what may happen after the last reading, and `sharing` joins instruments whose errors go together.
`distribution` puts them behind a PyMC distribution.
"""
