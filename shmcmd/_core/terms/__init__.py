"""The terms of the energy, as the kernels evaluate them."""
