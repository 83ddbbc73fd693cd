"""The numba code: arrays in, arrays out, no names."""
