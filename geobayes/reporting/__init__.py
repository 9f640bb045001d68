"""The page, the terminal, and the tables and figures that serve every kind. Nothing here knows a kind.

It is not called `report`, since importing a module of that name would hide the function `geobayes.report`.
"""
