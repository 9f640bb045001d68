"""The public functions and their results; model files, saved results and the shipped examples."""
