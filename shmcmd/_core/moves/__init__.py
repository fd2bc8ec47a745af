"""The kernels of the moves, and the loop over sweeps."""
