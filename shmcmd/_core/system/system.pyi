from typing import Any

from numpy import ndarray

from ..neighbors.forces import PairForces
from ..terms.field import Field
from ..terms.pair import PairFunction
from .charges import Charges
from .configuration import Configuration, SiteArray

class System(Configuration):
    kT: float
    cutoff: float
    volume: float
    key: int
    sweeps: int
    replaced_at: int
    summed_radius: float
    summed_energy: float
    summed_virial: float
    travel: SiteArray
    coulomb: Charges | None
    def __init__(
        self,
        positions: ndarray,
        types: ndarray,
        n_types: int,
        mobile: ndarray,
        dimensions: int,
        threads: int,
        kT: float,
    ) -> None: ...
    def set_terms(
        self,
        pair: PairFunction,
        trap: dict[str, Any],
        tail: ndarray,
        field: Field | None,
        volume: float,
        coulomb: Charges | None,
        has_pairs: ndarray,
    ) -> None: ...
    def set_volume(self, volume: float) -> None: ...
    def set_lengths(self, strides: ndarray, longest_move: float) -> None: ...
    def set_sites(self, positions: ndarray, types: ndarray | None = None) -> None: ...
    def set_counters(
        self,
        sweeps: int,
        replaced_at: int,
        summed_radius: float = 0,
        summed_energy: float = 0,
        summed_virial: float = 0,
    ) -> None: ...
    def end_sweep(self) -> None: ...
    def add_travel(self, displacements: ndarray) -> None: ...
    def totals(self, radius: float) -> tuple[float, float]: ...
    def find_forces(self, pairs: PairForces, positions: ndarray, forces: ndarray) -> None: ...
    def pair_sums(self, radius: float) -> tuple[float, float]: ...
    def site_forces(self, with_pairs: bool) -> ndarray: ...
    def field_energies(self) -> ndarray: ...
