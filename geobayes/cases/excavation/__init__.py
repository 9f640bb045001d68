"""`kind = "excavation"`: wall deflection and ground settlement of a braced excavation in clay."""
