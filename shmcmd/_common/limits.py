"""Sizes beyond which input is refused at once. docs/limits.md explains them."""

MAX_ATOMS = 100_000_000
MAX_PAIRS = 2_000_000_000
MAX_SPECIES = 118
# A coordinate this many times a length resolves that length to one part in a million.
RESOLVABLE = 1e-6 * 2.0**52
# Squares of lengths, and volumes, stay far from overflow below this.
LARGEST_LENGTH = 1e90
