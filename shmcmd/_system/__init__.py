"""The model, the configuration, and their binding to the kernels."""
