"""The sampler: its chain of moves, its measurements, its results and its checkpoints."""
