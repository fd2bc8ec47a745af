"""Sampling of particle systems by splitting Hamiltonian Monte Carlo with random batches."""
