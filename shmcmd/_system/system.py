"""A configuration, its model and its temperature: the state that a chain moves."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms

from .._common.checks import positive
from .._core.neighbors.forces import PairForces
from .._core.system import system as compiled
from .._core.system.charges import Charges
from .._core.system.far import FarField
from .._core.system.grid import LONGEST_SEARCH, volume_of
from .._core.terms.field import Field
from .._core.terms.line_tree import LineTree
from .ewald import MOVE_BALANCE, warn_of_net_charge
from .far_bounds import far_field, smooth_from
from .geometry import check_cutoff, completed_cell, half_box, mobile_indices
from .layout import BOUNDLESS, Layout, first_width, lay_out, narrower_width
from .model import Model, ModelSource
from .molecules import centers
from .starts import check_charges_stay_apart, checked_positions

# Of σ, times the root of kT/ε if that is under 1: a third of the amplitude of vibration in a
# Lennard-Jones crystal. A shorter move counts for less in a site's travel.
_STRIDE = 0.02
_SKIN = 0.4  # of σ, for the Verlet list of moves of all particles
# Of σ. Pairs out to this distance are searched for anyway, so the Coulomb sum takes them too.
_USUAL_CUTOFF = 3.3
_COUNTERS = ("sweeps", "replaced_at", "summed_radius", "summed_energy", "summed_virial")


class Snapshot(NamedTuple):
    """All that `replace` changes."""

    positions: np.ndarray
    cell: np.ndarray
    model: Model
    layout: Layout
    sums: tuple[float, float, float]
    coulomb: Charges | None


class System(compiled.System):
    """Works on its own copy of the configuration, so an error leaves the user's atoms alone.

    Changes of a few sites are priced and made in _core/system/system.pxd, and whole states here.
    """

    def __init__(
        self,
        atoms: Atoms,
        potential: ModelSource,
        kT: float,
        threads: int = 1,
        more_species: Iterable[str] = (),
    ) -> None:
        """`more_species` may be inserted later. Fixed atoms must then come first."""
        self.potential, self._more_species = (
            potential,
            tuple(x for name in more_species for x in name.split("+")),
        )
        self.model = model = potential._model(atoms, self._more_species)
        check_cutoff(model.cutoff, atoms)
        mobile = mobile_indices(atoms, may_be_none=bool(self._more_species))
        types, axes = model.types_of(atoms), model.dimensions
        positions = checked_positions(atoms, model)
        super().__init__(positions, types, len(model.species), mobile, axes, threads, kT)
        self.set_components(model.components)
        self._complete_sites(atoms.get_initial_charges() if model.coulomb else None)
        if model.coulomb:
            warn_of_net_charge(self.charges, atoms.pbc)
            check_charges_stay_apart(model, types, self.charges)
        self.fitted_n = max(self.n, 1)
        """The number of sites that the grid, and all that is tuned with it, was made for."""
        self.box = Atoms(atoms.numbers, cell=atoms.cell, pbc=atoms.pbc)
        """Holds the cell and its periodicity."""
        self.box.arrays["positions"] = self.positions  # only to save their memory
        if potential._follows_box:  # its model is made again, from the same molecules and charges
            for name in atoms.arrays.keys() - self.box.arrays.keys():
                self.box.arrays[name] = atoms.arrays[name].copy()
        self.periodic = tuple(bool(p) and a < axes for a, p in enumerate(atoms.pbc))
        self._extra_reach = 0.0
        self._cached_for: Layout | None = None
        self._pair_forces: PairForces | None = None
        self._far_fields: dict[float, FarField] = {}
        self._set_model(model)
        softness = np.minimum(1, np.sqrt(kT / model.epsilon.max(axis=1)))
        self.set_lengths(
            _STRIDE * softness * model.sigma.min(axis=1),
            1e6 * model.sigma.min() + 1e3 * self.trap_width,
        )
        self.fit_cells()
        self._check_allowed()
        self.set_sites(positions)  # as if nothing had been summed

    def _complete_sites(self, own_charges: np.ndarray | None) -> None:
        """Tells the kernels which sites form molecules, and their charges."""
        model, follows = self.model, None
        if model.molecules:
            follows, is_mobile = np.zeros((2, self.n), dtype=bool)
            is_mobile[self.mobile] = True
            for template, sites in model.bodies_of(self.types):
                follows[sites[:, 1:]] = True
                if (is_mobile[sites] != is_mobile[sites[:, :1]]).any():
                    raise ValueError(f"FixAtoms holds part of a {template.name}: hold all or none")
        self.set_bodies(
            follows, model.charges_of(self.types, own_charges) if model.coulomb else None
        )

    @property
    def n_bodies(self) -> int:
        """Molecules and single atoms, fixed ones included."""
        return len(self.starts) if self.model.molecules else self.n

    @property
    def density(self) -> float:
        return self.n_bodies / self.volume

    @property
    def packing(self) -> float:
        """The reduced density ρσ³; zero without a volume."""
        return float(self.counts @ self.model.sigma.diagonal() ** 3) / self.volume

    @property
    def mobile_counts(self) -> np.ndarray:
        """By type."""
        if self.n_mobile == self.n:
            return self.counts
        return np.bincount(self.types[self.mobile], minlength=self.n_types)

    @property
    def trap_width(self) -> float:
        """How far from its centre a trap lets particles go; zero without one."""
        stiffness = self.model.trap_stiffness
        return stiffness and self.model.trap_radius + 3 * math.sqrt(self.kT / stiffness)

    @property
    def search_radius(self) -> float:
        return self.cutoff if math.isfinite(self.cutoff) else self.short_range

    @property
    def short_range(self) -> float:
        """No search but the one for a finite cutoff needs to go farther than this."""
        scale = max(2.5 * self.model.sigma.max(), self.model.core_radius.max())
        return min(scale, self.cutoff, half_box(self.box))

    def energy(self) -> float:
        """The whole potential energy."""
        return self.totals(self.cutoff)[0]

    def pair_sums(self, radius: float) -> tuple[float, float]:
        """On a line, in O(N), and without the virial: there is no volume, and so no pressure."""
        if self.line_tree is None or radius < math.inf:
            return super().pair_sums(radius)
        return self.line_tree.energy(self.positions[:, 0].copy()), 0.0

    def centers(self) -> np.ndarray:
        """For each site, the centre of mass of its molecule; or its own position."""
        if not self.model.molecules:
            return self.positions
        masses = np.empty(self.n)
        for template, sites in self.model.bodies_of(self.types):
            masses[sites] = template.masses
        return centers(self.positions, self.starts, masses)

    def scaled_positions(self, factor: float) -> np.ndarray:
        """For a cell that is so many times as wide. Molecules keep their shape."""
        if not self.model.molecules:
            return self.positions * factor
        return self.positions + (factor - 1) * self.centers()

    def constraint_virial(self) -> float:
        """What turns the virial of the sites into that of the molecules' centres."""
        if self.n_bodies == self.n:
            return 0.0
        virial = -float(np.vdot(self.site_forces(True), self.positions - self.centers()))
        if law := self.model.coulomb:  # the reciprocal sum also has forces within molecules
            alpha = law.split(self._preferred_coulomb_cutoff())[1]
            for template in self.model.molecules:
                number = self.counts[template.types[0]] / np.sum(
                    template.types == template.types[0]
                )
                virial += number * law.own_virial(template, alpha)
        return virial

    def forces(self, positions: np.ndarray, forces: np.ndarray, new_path: bool = False) -> None:
        """Sets the forces along a path of all sites. The caller ends by `replace` or `restore`."""
        self._drop_stale_caches()
        if self._pair_forces is None:
            skin = _SKIN * self.model.sigma.min()
            cell = completed_cell(self.box)
            self._pair_forces = PairForces(self.model.pair, self.types, cell, self.box.pbc, skin)
        if new_path:  # the order of its sums must not depend on earlier paths
            self._pair_forces.reset()
        self.find_forces(self._pair_forces, positions, forces)
        if self.coulomb is not None and np.isfinite(forces).all():
            self.set_sites(positions)
            np.asarray(forces)[:] += self.site_forces(False)

    def snapshot(self) -> Snapshot:
        sums = self.summed_radius, self.summed_energy, self.summed_virial
        cell = self.box.cell.array.copy()
        return Snapshot(
            self.positions.copy(), cell, self.model, self.cells.layout, sums, self.coulomb
        )

    def replace(self, positions: np.ndarray, cell: np.ndarray | None = None) -> None:
        """Moves all sites at once. After a new cell is kept, the chain must be refreshed."""
        self.set_sites(positions)
        if cell is not None:
            self.box.cell.array[:] = cell
            model = self.model
            if self.potential._follows_box:
                model = self.potential._model(self.box, self._more_species)
            self._set_model(model)
            self._set_cell_width(self.cell_width)

    def model_in_cube(self, edge: float) -> Model:
        """The one that the potential would give in a cell of that size."""
        cube = Atoms(cell=[edge] * 3, pbc=self.box.pbc)
        cube.arrays = self.box.arrays  # a copy would raise the peak of memory
        return self.potential._model(cube, self._more_species)

    def follow_box(self) -> None:
        """After a change of a periodic cell in place, which no term of the model depends on."""
        self._set_cell_width(self.cell_width)
        self.set_volume(volume_of(self.cells.layout.cell))

    def restore(self, snapshot: Snapshot) -> None:
        """Undoes `replace`."""
        self.set_sites(snapshot.positions)
        if snapshot.layout is not self.cells.layout or snapshot.model is not self.model:
            self.box.cell.array[:] = snapshot.cell
            self._set_model(snapshot.model, snapshot.coulomb)
            self.set_layout(snapshot.layout)
        self.set_counters(self.sweeps, self.replaced_at, *snapshot.sums)

    def start_from(
        self, positions: np.ndarray, cell: np.ndarray | None = None, types: np.ndarray | None = None
    ) -> None:
        """Takes a configuration that did not come from this chain's own moves."""
        before = self.snapshot()
        if types is not None:
            fixed = self.n - self.n_mobile
            own = None if self.coulomb is None else np.zeros(len(types))
            if own is not None:
                own[:fixed] = self.charges[:fixed]
            self.set_sites(positions, types)
            self._complete_sites(own)
            self.rows(self.travel)[:] = np.inf
        self.replace(positions, cell)
        if types is None:
            try:
                self._check_allowed()
            except BaseException:
                self.restore(before)
                raise
        self.set_counters(self.sweeps, self.sweeps)

    def _set_model(self, model: Model, coulomb: Charges | None = None) -> None:
        self.model = model
        cell = completed_cell(self.box)
        trap = {
            "stiffness": model.trap_stiffness,
            "radius": model.trap_radius,
            "center": [x * (a < self.dimensions) for a, x in enumerate(model.trap_center)],
        }
        volume = volume_of(cell) if all(self.periodic) else math.inf
        field = model.field if isinstance(model.field, Field | None) else Field(model.field)
        if model.coulomb is not None and coulomb is None:
            periodic_cell = cell if all(self.periodic) else None
            coulomb = model.coulomb.kernel(periodic_cell, self._preferred_coulomb_cutoff())
            check_cutoff(coulomb.cutoff, self.box)
        has_pairs = np.ones(self.n_types, dtype=np.uint8)
        if model.molecules:  # Lennard-Jones, whose splitting has the slope -ε/r
            has_pairs[:] = model.core_slope.any(axis=1)
        self.set_terms(model.pair, trap, model.tail_energy, field, volume, coulomb, has_pairs)
        self.line_tree: LineTree | None = None
        """Sums the pairs of particles on a line, which have no cutoff."""
        if self.dimensions == 1:
            ring = abs(cell[0, 0]) if self.periodic[0] else 0.0
            self.line_tree = LineTree(model.pair, ring, self.n * model.sigma.min())
        self._cached_for = None

    def _drop_stale_caches(self) -> None:
        """They hold for one model and one layout, and a new cell has a new layout."""
        if self._cached_for is not self.cells.layout:
            self._cached_for, self._pair_forces, self._far_fields = self.cells.layout, None, {}

    def _preferred_coulomb_cutoff(self) -> float:
        assert self.model.coulomb is not None
        balanced = self.model.coulomb.balanced_rc(
            self.box.cell.volume if all(self.periodic) else 0, self.fitted_n, MOVE_BALANCE
        )
        searched = min(self.model.cutoff, _USUAL_CUTOFF * self.model.sigma.max())
        return min(max(balanced, searched), half_box(self.box))

    def _check_allowed(self) -> None:
        """A chain cannot leave a state of infinite energy."""
        if self.model.field is not None and np.isinf(energies := self.field_energies()).any():
            raise ValueError(
                f"the external field is infinite at atom {int(np.argmax(np.isinf(energies)))}: "
                "start with every atom outside its walls"
            )
        if self.model.molecules and self.coulomb is not None and self.energy() > 1e50:
            raise ValueError("charges of different molecules overlap in the start: part them")
        core = self.model.hard_core
        if core is not None and self.pair_sums(float(core.max()))[0] > 1e50:
            raise ValueError(
                "hard cores overlap in the start: move the atoms apart, as on the lattice of "
                "shmcmd.lj_fluid, or lower the density"
            )

    def widen_searches(self, reach: float) -> None:
        """Prepares the grid for searches beyond the cutoff."""
        self._extra_reach = max(self._extra_reach, reach)
        self._set_cell_width(self.cell_width)

    def _set_cell_width(self, width: float) -> None:
        reach = max(LONGEST_SEARCH * self.search_radius, self._extra_reach)
        self.cell_width = width
        cell = self.box.cell.array.copy() if all(self.periodic) else completed_cell(self.box)
        self.set_layout(lay_out(cell, self.periodic, self.dimensions, self.fitted_n, width, reach))

    def _set_fitted_n(self, n: int) -> None:
        changed, self.fitted_n = n != self.fitted_n, n
        if changed and self.coulomb is not None:
            self._set_model(self.model)

    def fit_cells(self, at_least: int = 1) -> None:
        """Fits the cells to the density that the particles see, which a cluster's box may hide."""
        self._set_fitted_n(max(self.n, at_least))
        sigma, cell = float(self.model.sigma.min()), completed_cell(self.box)
        periodic = self.periodic[: self.dimensions]
        width: float | None = first_width(self.positions, self.fitted_n, cell, periodic, sigma)
        for _ in range(60):
            if width is not None:
                self._set_cell_width(min(width, BOUNDLESS))
                width = narrower_width(width, self.crowding(), self.n, self.dimensions, sigma)

    def far_field(self, near_radius: float) -> FarField | None:
        """None where the near radius takes in the whole cutoff."""
        if not near_radius < self.cutoff:
            return None
        screened = 0.0 if self.coulomb is None else self.coulomb.cutoff
        near_radius = max(near_radius, smooth_from(self.model), screened)
        if self.model.molecules or not near_radius < self.model.cutoff < math.inf:
            return None
        self._drop_stale_caches()
        if near_radius not in self._far_fields:
            self._far_fields[near_radius] = far_field(self, self.model, near_radius)
        return self._far_fields[near_radius]

    def state(self) -> dict[str, Any]:
        """What the atoms do not tell."""
        state = {name: getattr(self, name) for name in ("cell_width", "fitted_n", *_COUNTERS)}
        if self.coulomb is not None and self.coulomb.known and self.coulomb.reciprocal is not None:
            state["structure_factor"] = self.coulomb.reciprocal.structure.copy()
        return state | {"travel": self.rows(self.travel).copy()}

    def load_state(self, state: dict[str, Any]) -> None:
        self._set_fitted_n(max(int(state.get("fitted_n", self.n)), 1))
        self._set_cell_width(positive("cell_width", state["cell_width"]))
        self.set_counters(*(state[name] for name in _COUNTERS))
        self.rows(self.travel)[:] = state.get("travel", np.inf)
        if self.coulomb is not None and self.coulomb.reciprocal is not None:
            self.coulomb.known = "structure_factor" in state
            self.coulomb.reciprocal.structure[:] = state.get("structure_factor", 0.0)
