"""A host that is ready to take up a gas at one temperature."""

import dataclasses
import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms, units

from .._common.checks import positive
from .._common.export import PathLike
from .._run.simulation import Simulation
from ._cif import read_host
from ._crystal import checked_host, replication, times
from ._empty_host import Dilute, dilute_limit, insertion_chances
from ._guests import Guest, helium, read_gas
from ._host import parametrised
from ._parameters import Kind, Parameters, uff
from ._pockets import BARRIER, pockets
from ._potential import EWALD_ACCURACY, GuestPotential
from ._raspa import read_force_field, read_spheres
from ._tables import Grid, tabulate

# Whether each is shifted, and whether it has the tail.
TRUNCATIONS = {"shift": (True, False), "cut": (False, False), "tail": (False, True)}
HELIUM_K = 298.0  # void fractions are measured at room temperature, whatever the isotherm's is
_NOTABLE_POCKETS = 0.01  # of the Boltzmann weight of the guest's largest site


class Adsorbent:
    """The arguments are those of `isotherm`. They are checked here, and `prepare` then does the
    long work. It can be sent to a worker.
    """

    def __init__(
        self,
        host: PathLike | Atoms,
        gas: Any,
        temperature_K: float,
        force_field: PathLike | None = None,
        cutoff: float | None = None,
        truncation: str | None = None,
        charges: str | None = None,
        cells: Sequence[int] | None = None,
        block_pockets: Any = False,
    ) -> None:
        self.kT = units.kB * positive("temperature_K", temperature_K)
        if not isinstance(host, Atoms | str | os.PathLike):
            raise TypeError(f"host must be the path of a CIF, or an ase.Atoms, not {host!r}")
        atoms = checked_host(host) if isinstance(host, Atoms) else read_host(host)
        self.name = "" if isinstance(host, Atoms) else Path(host).name
        path = None if force_field is None else Path(force_field)
        self.parameters = _parameters(path, cutoff, truncation)
        folder = path if path is None or path.is_dir() else path.parent
        self.guests, self.shares = read_gas(gas, self.parameters, folder)
        self.molecules = [guest.molecule for guest in self.guests]
        self.names = [molecule.name for molecule in self.molecules]
        self.charged = any(site.charge for x in self.molecules for site in x.sites)
        self.host = parametrised(atoms, self.parameters, charges, self.charged)
        self.cells = replication(atoms.cell.array, self.parameters.guest_cutoff, cells)
        self.box = Atoms(cell=atoms.cell.array * np.reshape(self.cells, (3, 1)), pbc=True)
        self.mass = float(atoms.get_masses().sum() * np.prod(self.cells))
        """Of the host in the box, in g/mol."""
        self._blocks = _blocks(block_pockets, self.names, atoms.cell.array)
        potential = GuestPotential(self.guests, self.parameters)
        self.bodies = potential._model(self.box, self.names).molecules

    def prepare(self) -> None:
        """Sets `tables`, the `chances` of insertions, and `void_fraction`."""
        spheres = [x for x in self._blocks if isinstance(x, np.ndarray)]
        grid = Grid(self.host, self.parameters, np.vstack([np.empty((0, 4)), *spheres]), self.kT)
        # The types follow the model's order: each guest's own, as they first appear in it.
        kinds = [kind for guest in self.guests for kind in guest.kinds.values()]
        energies = [grid.lennard_jones(kind) for kind in kinds]
        charges = np.zeros(len(kinds))
        blocked: list[np.ndarray] = []
        self.blocked_shares = []
        for guest, body, block in zip(self.guests, self.bodies, self._blocks, strict=True):
            charges[body.types] = body.charges
            largest = _largest(list(guest.kinds.values()))
            table = energies[len(blocked) + largest][0]
            closed = _closed(grid, table, self.kT, block)
            share = _weight_within(closed, table, self.kT)
            if block is False and share > _NOTABLE_POCKETS:
                warnings.warn(
                    f"{share:.0%} of the room for {body.name} is in pockets that it cannot reach "
                    "from outside. Insertions fill them all the same, unless pockets are blocked",
                    stacklevel=2,
                )
            self.blocked_shares.append(share)
            for k in range(len(guest.kinds)):
                applies = k == largest if block is True else block is not False
                blocked.append(closed & applies)
        self.tables = tabulate(grid, energies, charges).blocking(blocked)
        del energies
        field = self.tables.field()
        self.chances = np.array(
            [insertion_chances(field, grid.cell, body, self.kT) for body in self.bodies]
        )
        self.void_fraction = self._helium_weight(grid, helium(self.parameters))

    def _helium_weight(self, grid: Grid, probe: Guest) -> float:
        """Helium is kept out of its own pockets, and of the spheres that all the guests are."""
        (kind,) = probe.kinds.values()
        kT = units.kB * HELIUM_K
        table, tail = grid.lennard_jones(kind)
        weights = np.ones(grid.shape) if table is None else np.exp(-(table + tail) / kT)
        if all(block is not False for block in self._blocks):
            closed = [_closed(grid, table, kT, block) for block in self._blocks]
            weights[np.logical_and.reduce(closed)] = 0
        return float(weights.mean(dtype=float))

    def dilute(self, guest: int, seed: int) -> Dilute:
        field, cell = self.tables.field(), self.tables.cell
        return dilute_limit(field, cell, self.bodies[guest], self.kT, self.chances[guest], seed)

    def simulation(self, fugacities_bar: Sequence[float], seed: int) -> Simulation:
        """Of the empty host."""
        atoms = self.box.copy()
        atoms.calc = GuestPotential(self.guests, self.parameters)
        atoms.calc.host = self.tables.field(self.chances)
        fugacity = {x: f * units.bar for x, f in zip(self.names, fugacities_bar, strict=True)}
        return Simulation(atoms, kT=self.kT, fugacity=fugacity, seed=seed)

    def description(self) -> dict[str, str]:
        """What a reader needs to know of the model, by topic."""
        atoms, parameters = self.host.atoms, self.parameters
        lengths, angles = (
            ", ".join(f"{x:.6g}" for x in part) for part in self.box.cell.cellpar().reshape(2, 3)
        )
        density = self.mass / self.box.cell.volume * 1e24 / units.mol
        formula = f"{atoms.get_chemical_formula()} in a unit cell, {density:.4g} g/cm³"
        cutoffs = f"{parameters.host_cutoff:g} Å"
        if parameters.guest_cutoff != parameters.host_cutoff:
            cutoffs += f" from the host and {parameters.guest_cutoff:g} Å between guests"
        ewald = f"; Ewald sums, to {EWALD_ACCURACY:g} among guests" * self.charged
        found = {
            "host": ", ".join(filter(None, [self.name, formula])),
            "box": f"{times(self.cells)} cells: {lengths} Å; {angles}°",
            "parameters": f"{parameters.source}, {parameters.mixing.title()} mixing",
            "host types": self._host_types(),
            "truncation": f"{'shifted' if parameters.shifted else 'cut'} at {cutoffs}, "
            f"{'with' if parameters.tail else 'without'} tail corrections",
            "charges": self.host.charge_source + ewald,
        }
        if parameters.source == uff().source and set(atoms.symbols) == {"O", "Si"}:
            found["parameters"] += ". In silica they bind gases far too strongly"
        parts = self.molecules, self.shares, self._blocks, self.blocked_shares
        for molecule, share, block, closed in zip(*parts, strict=True):
            state = "no pockets blocked"
            if block is not False:
                state = f"{'pockets' if block is True else 'spheres'} blocked ({closed:.1%})"
            about = [f"mole fraction {share:.4g}" * (share < 1), molecule.source, state]
            found[f"gas {molecule.name}"] = "; ".join(filter(None, about))
        return found

    def _host_types(self) -> str:
        """Under the names by which the force field matched them."""
        known = self.parameters.interactions
        counts = Counter(next(x for x in kind.names if x in known) for kind in self.host.kinds)
        return "; ".join(
            f"{n} {name} ({known[name].epsilon / units.kB:.4g} K, {known[name].sigma:.4g} Å)"
            for name, n in counts.items()
        )


def _parameters(path: Path | None, cutoff: float | None, truncation: str | None) -> Parameters:
    parameters = uff() if path is None else read_force_field(path)
    if cutoff is not None:
        cutoff = positive("cutoff", cutoff)
        parameters = dataclasses.replace(parameters, host_cutoff=cutoff, guest_cutoff=cutoff)
    for length in parameters.host_cutoff, parameters.guest_cutoff:
        if not 4 <= length <= 40:
            raise ValueError(f"the cutoff must be from 4 to 40 Å, not {length:g}")
    if truncation is not None:
        if truncation not in TRUNCATIONS:
            raise ValueError(f"truncation must be {', '.join(TRUNCATIONS)}, not {truncation!r}")
        shifted, tail = TRUNCATIONS[truncation]
        return dataclasses.replace(parameters, shifted=shifted, tail=tail)
    if parameters.shifted is None:
        raise ValueError(f"{path} has no TruncationMethod: add one, or choose the truncation")
    return parameters


def _blocks(given: Any, names: list[str], cell: np.ndarray) -> list[bool | np.ndarray]:
    """For each guest, whether its pockets are blocked; or else its spheres, in Å."""
    by_name = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    if unknown := by_name.keys() - set(names):
        raise ValueError(f"pockets are blocked for {unknown.pop()!r}, but the gas has {names}")
    blocks: list[bool | np.ndarray] = []
    for block in (by_name.get(name, False) for name in names):
        if isinstance(block, str | os.PathLike):
            block = read_spheres(Path(block))
            block[:, :3] = block[:, :3] @ cell
        elif not isinstance(block, bool):
            raise TypeError(f"block_pockets takes True, False or a block file, not {block!r}")
        blocks.append(block)
    return blocks


def _largest(kinds: list[Kind]) -> int:
    return int(np.argmax([kind.sigma * (kind.epsilon > 0) for kind in kinds]))


def _closed(grid: Grid, table: np.ndarray | None, kT: float, block: Any) -> np.ndarray:
    """The nodes in the given spheres; or without any, those in pockets."""
    if isinstance(block, np.ndarray):
        return grid.within(grid.fractions_of(block[:, :3]), block[:, 3])
    return np.zeros(grid.shape, dtype=bool) if table is None else pockets(table < BARRIER * kT)


def _weight_within(closed: np.ndarray, table: np.ndarray | None, kT: float) -> float:
    if table is None or not closed.any():
        return float(closed.mean())
    weights = np.exp((table.min() - table) / kT)
    return float(weights[closed].sum() / weights.sum())
