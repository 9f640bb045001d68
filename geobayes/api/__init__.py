"""Model files, saved results and the shipped examples."""
