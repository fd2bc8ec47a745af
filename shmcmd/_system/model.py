"""What a potential tells the kernels about itself, for one set of atoms in one cell."""

from dataclasses import dataclass

import numpy as np

from .._core.terms.pair import PairFunction


@dataclass(frozen=True, eq=False)
class Model:
    """Square arrays have a row and a column for each entry of `species`."""

    pair: PairFunction
    """Truncated as the user asked. With infinite cutoffs, every pair counts by minimum image."""
    species: tuple[str, ...]
    types: np.ndarray
    """Each atom's index in `species`, as int32."""
    dimensions: int
    """3, or 1 where only x counts and only x moves."""
    sigma: np.ndarray
    """The size of the repulsive core; without a core, the typical distance of neighbours."""
    epsilon: np.ndarray
    """The energy scale, for reduced units. Positive."""
    core_radius: np.ndarray
    core_slope: np.ndarray
    """The paper's splitting: inside core_radius, φ₁(r) = φ(core_radius) + core_slope
    (r − core_radius); outside, φ₁ = φ. A radius of zero leaves φ whole."""
    tail_energy: np.ndarray
    """U gains Σ N_a N_b tail_energy[a, b] / V, over ordered pairs of species."""
    tail_pressure: np.ndarray
    """P gains Σ N_a N_b tail_pressure[a, b] / V²."""
    trap_stiffness: float = 0.0
    trap_radius: float = 0.0
    trap_center: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def cutoff(self) -> float:
        return float(self.pair.cutoffs.max())

    def tail(self, volume: float) -> tuple[float, float]:
        """The corrections to the energy and the pressure."""
        if not (self.tail_energy.any() or self.tail_pressure.any()):
            return 0.0, 0.0
        counts = np.bincount(self.types, minlength=len(self.species)).astype(float)
        return (
            float(counts @ self.tail_energy @ counts) / volume,
            float(counts @ self.tail_pressure @ counts) / volume**2,
        )
