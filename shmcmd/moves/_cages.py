"""Tells a species that is in two states at once, such as a droplet and its vapour, from one that
is uniform. It goes by which atoms can make long jumps, and serves tuning alone.
"""

import math

import numpy as np

REMEMBERED = 16  # long jumps of each atom: the bits of its history
FEWEST_REMEMBERED = 8
# Atoms of a uniform fluid also differ for a while, so a group counts only if it is this many times
# larger than chance would make it, and the logarithm of its likelihood ratio is over this.
_EXCESS, _EVIDENCE = 10.0, 8.0
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1, dtype=np.uint8)


def find_caged(histories: np.ndarray, jumps: int) -> tuple[np.ndarray, bool]:
    """Which atoms failed in all their latest `jumps`; and whether the atoms differ beyond chance.

    A history has a bit set for each jump that was rejected.
    """
    recent = histories & (2**jumps - 1)
    accepted = jumps - _BITS[recent & 0xFF] - _BITS[recent >> 8]
    p, n = float(accepted.mean()) / jumps, len(histories)
    binomial = [math.comb(jumps, k) * p**k * (1 - p) ** (jumps - k) for k in range(jumps + 1)]
    caged, half = accepted == 0, (jumps + 1) // 2
    return caged, (
        _is_excess(np.count_nonzero(caged), n * binomial[0])
        or _is_excess(np.count_nonzero(accepted >= half), n * sum(binomial[half:]))
    )


def _is_excess(found: float | np.integer, expected: float) -> bool:
    """Of a count that would have Poisson's law."""
    ratio = float(found) / expected if expected else 0.0
    return ratio > _EXCESS and expected * (ratio * math.log(ratio) - ratio + 1) > _EVIDENCE
