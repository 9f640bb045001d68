"""Loops over time as single PyTensor operations, with their equations taken from PyTensor graphs."""
