"""A rigid molecule: its sites, with their places, charges and Lennard-Jones parameters."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from ase.data import atomic_masses, atomic_numbers

from .._common.checks import finite, positive
from .._core.system.configuration import MOST_MOLECULE_SITES
from .._system.molecules import LONGEST_NAME, Template, distances
from ..potentials._species import not_negative
from ..potentials._state import storable


@storable
@dataclass(frozen=True)
class Site:
    """A point of a molecule, or a type of single atom.

    Parameters
    ----------
    type : str
        Its name in the force field. Sites of one type have the same `epsilon` and `sigma`.
    symbol : str
        The element that it shows as; "X" for a site that is no atom.
    position : (float, float, float), optional
        In Å, in any frame that all the molecule's sites share.
    epsilon, sigma : float, optional
        Its Lennard-Jones parameters, in eV and Å. With an epsilon of zero it has none.
    charge : float, optional
        In units of e.
    mass : float, optional
        In atomic mass units. By default that of the element, and zero for "X".
    """

    type: str
    symbol: str
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    epsilon: float = 0.0
    sigma: float = 0.0
    charge: float = 0.0
    mass: float | None = None

    def __post_init__(self) -> None:
        _check_name("a site's type", self.type)
        if self.symbol not in atomic_numbers:
            raise ValueError(f"{self.symbol!r} is no chemical symbol: give one, or 'X'")
        if np.shape(self.position) != (3,):
            raise ValueError(f"position must be three numbers, not {self.position!r}")
        number = atomic_numbers[self.symbol]
        mass = atomic_masses[number] * (number > 0) if self.mass is None else self.mass
        checked = {
            "position": tuple(finite("position", x) for x in self.position),
            "epsilon": not_negative("epsilon", self.epsilon),
            "sigma": (positive if self.epsilon else not_negative)("sigma", self.sigma),
            "charge": finite("charge", self.charge),
            "mass": not_negative("mass", mass),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@storable
@dataclass(frozen=True)
class Molecule:
    """A rigid molecule. Its sites do not interact with each other.

    Parameters
    ----------
    name : str
        Without spaces. It names the molecule in activities and results.
    sites : list of Site
        At most 32. Put first the one with the largest core, which is tested first for overlaps.
    critical_temperature_K, critical_pressure_bar, acentric_factor : float, optional
        Of the real gas. They turn its pressure into a fugacity, for adsorption.
    source : str, optional
        Where the parameters come from.
    """

    name: str
    sites: Sequence[Site]
    _: KW_ONLY
    critical_temperature_K: float | None = None
    critical_pressure_bar: float | None = None
    acentric_factor: float | None = None
    source: str = ""

    def __post_init__(self) -> None:
        _check_name("a molecule's name", self.name)
        object.__setattr__(self, "sites", tuple(self.sites))
        if not all(isinstance(site, Site) for site in self.sites):
            raise TypeError(f"the sites of {self.name} must be shmcmd.molecules.Site objects")
        if not 1 <= len(self.sites) <= MOST_MOLECULE_SITES:
            raise ValueError(f"{self.name} must have from 1 to {MOST_MOLECULE_SITES} sites")
        if not self.mass > 0:
            raise ValueError(f"{self.name} has no mass: give one to at least one site")
        if distances(template_of(self).positions).min(initial=1) < 1e-3:
            raise ValueError(f"two sites of {self.name} are in one place: merge them")
        for name in ("critical_temperature_K", "critical_pressure_bar", "acentric_factor"):
            if (value := getattr(self, name)) is not None:
                check = finite if name == "acentric_factor" else positive
                object.__setattr__(self, name, check(name, value))

    @property
    def mass(self) -> float:
        """In atomic mass units."""
        return sum(site.mass or 0.0 for site in self.sites)

    def __repr__(self) -> str:
        return f"Molecule({self.name!r}, {len(self.sites)} sites)"


def template_of(molecule: Molecule, types: Sequence[int] | None = None) -> Template:
    sites = molecule.sites
    positions, masses = np.array([x.position for x in sites]), np.array([x.mass for x in sites])
    return Template(
        molecule.name,
        np.array(range(len(sites)) if types is None else types, dtype=np.int32),
        positions - masses @ positions / masses.sum(),
        np.array([site.charge for site in sites]),
        masses,
        tuple(site.type for site in sites),
    )


def _check_name(what: str, name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(rf"\w[\w.()'-]{{0,{LONGEST_NAME - 1}}}", name):
        raise ValueError(
            f"{what} must be up to {LONGEST_NAME} letters, digits and the like, not {name!r}"
        )
