"""Compiled loops, kernels and the nutpie adapter: the only code that uses another library's non-public parts."""
