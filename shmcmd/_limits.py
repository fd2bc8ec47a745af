"""Sizes beyond which input is refused at once. docs/limits.md explains them."""

MAX_ATOMS = 100_000_000
MAX_PAIRS = 2_000_000_000
MAX_SPECIES = 118
