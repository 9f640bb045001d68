"""Site-investigation files: CPTs and vane tests from tables, GEF, BRO-XML and AGS."""
