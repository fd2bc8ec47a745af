"""The potential of rigid molecules, and of single atoms among them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from .._common.checks import positive
from .._system.ewald import Electrostatics, check_periodicity
from .._system.model import Model
from .._system.molecules import MOLECULE, SITE_INDEX, SITE_TYPE, molecule_names, site_labels
from ..potentials import HarmonicTrap, Potential
from ..potentials._coulomb import COULOMB_CONSTANT, checked_ewald
from ..potentials._lennard_jones import lj_model
from ..potentials._species import not_negative
from ..potentials._state import storable
from ..potentials._truncation import (
    check_tail_has_volume,
    checked_cutoff,
    checked_truncation,
    cutoff_matrix,
)
from ._molecule import Molecule, Site, template_of

# In Å. A site without a core, like a hydrogen of water, could else fall onto an opposite charge.
# Any sound model's repulsion has long made this distance unreachable.
_CHARGE_CORE = 0.5


@storable
class ForceField(Potential):
    """Lennard-Jones and Coulomb energies between the sites of different molecules, in eV and Å.

    Unlike sites follow the Lorentz–Berthelot rules. The atoms must come from `fluid`, or have been
    marked by `assign`. Of other potentials, only an `ExternalField` can be added to it.

    Parameters
    ----------
    molecules, *more : Molecule, or list of Molecule
        All that the atoms hold, or that are to be inserted.
    rc : float or "half-box", optional
        The Lennard-Jones cutoff, between sites.
    truncation : {"tail", "shift", "cut", "force-shift"}, optional
        As for `LennardJones`. Without a periodic cell there is no tail, so choose another.
    accuracy : float, optional
        Of Ewald's sum, as for `Coulomb`.
    sites : list of Site, optional
        The Lennard-Jones parameters of atoms that are in no molecule, such as ions or a wall. Each
        atom is looked up by ``atoms.arrays["site_type"]`` if there is one, and else by its symbol.
        Its charge is the site's, unless that is zero and the atom has an initial charge.
    pairs : dict, optional
        (epsilon, sigma) by a pair of site types, in place of the mixing rules.
    alpha, k_max, n_max : optional
        As for `Coulomb`. With `alpha`, the real-space sum ends at `rc`.
    confinement : HarmonicTrap, optional
        Holds a cluster together. It acts on every site.
    """

    _has_molecules = True
    _counted_arrays = ("initial_charges", MOLECULE, SITE_INDEX, SITE_TYPE)

    def __init__(
        self,
        molecules: Molecule | Sequence[Molecule],
        *more: Molecule,
        rc: float | str = 10.0,
        truncation: str = "tail",
        accuracy: float = 1e-5,
        sites: Sequence[Site] = (),
        pairs: Mapping[tuple[str, str], tuple[float, float]] | None = None,
        alpha: float | None = None,
        k_max: float | None = None,
        n_max: int | None = None,
        confinement: HarmonicTrap | None = None,
    ) -> None:
        first = molecules if isinstance(molecules, list | tuple) else [molecules]
        super().__init__(
            {
                "molecules": [*first, *more],
                "rc": rc,
                "truncation": truncation,
                "accuracy": accuracy,
                "sites": sites,
                "pairs": pairs,
                "alpha": alpha,
                "k_max": k_max,
                "n_max": n_max,
                "confinement": confinement,
            }
        )

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        molecules, sites = tuple(parameters["molecules"]), tuple(parameters["sites"])
        if not molecules or not all(isinstance(x, Molecule) for x in molecules):
            raise TypeError("ForceField takes one or more molecules, such as shmcmd.molecules.SPCE")
        if not all(isinstance(site, Site) for site in sites):
            raise TypeError("sites must be a list of shmcmd.molecules.Site")
        names = [*(x.name for x in molecules), *(site.type for site in sites)]
        if len(set(names)) < len(names):
            raise ValueError(f"each molecule and single site needs its own name, not {names}")
        known: dict[str, tuple[float, float]] = {}
        for site in (*sites, *(site for x in molecules for site in x.sites)):
            values = site.epsilon, site.sigma
            if known.setdefault(site.type, values) != values:
                raise ValueError(f"the site type {site.type!r} has two sets of parameters")
        pairs = {}
        for pair, (epsilon, sigma) in (parameters["pairs"] or {}).items():
            if not isinstance(pair, tuple) or len(pair) != 2 or not known.keys() >= set(pair):
                raise ValueError(f"the keys of pairs must be two of {sorted(known)}, not {pair!r}")
            pairs[min(pair), max(pair)] = not_negative("epsilon", epsilon), positive("sigma", sigma)
        if parameters["rc"] is None or isinstance(parameters["rc"], Mapping):
            raise TypeError("the rc of a ForceField is one length, or 'half-box'")
        checked_truncation(parameters["truncation"])
        checked = {"molecules": molecules, "sites": sites, "pairs": pairs or None}
        return (
            parameters
            | checked
            | checked_ewald(parameters)
            | {"rc": checked_cutoff(parameters["rc"])}
        )

    def _undefined(self) -> tuple[str, ...]:
        return "energies", "stresses"

    @property
    def _molecule_names(self) -> tuple[str, ...]:
        return tuple(molecule.name for molecule in self._settings["molecules"])

    def _types(self) -> list[tuple[Molecule | None, Site]]:
        """Molecules do not share types here, even where their sites have one name."""
        owned = [(x, {site.type: site for site in x.sites}) for x in self._settings["molecules"]]
        types: list[tuple[Molecule | None, Site]] = [
            (molecule, site) for molecule, sites in owned for site in sites.values()
        ]
        return types + [(None, site) for site in self._settings["sites"]]

    def _species(self, atoms: Atoms, more_species: tuple[str, ...]) -> tuple[str, ...]:
        singles = {site.type for site in self._settings["sites"]}
        if missing := set(more_species) - singles - set(self._molecule_names):
            raise ValueError(f"the ForceField has no molecule named {sorted(missing)[0]!r}")
        loose = molecule_names(atoms) == ""
        if loose.any() and (missing := set(site_labels(atoms)[loose].tolist()) - singles):
            raise ValueError(
                f"atoms of the type {', '.join(sorted(missing))} are in no molecule and have no "
                "parameters: mark them with shmcmd.molecules.assign, or give them in sites="
            )
        return tuple(site.symbol for _, site in self._types())

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        settings, types = self._settings, self._types()
        labels = [site.type for _, site in types]
        names = tuple(
            f"{owner.name}:{site.type}" if owner and labels.count(site.type) > 1 else site.type
            for owner, site in types
        )
        epsilon, sigma = self._mixed([site for _, site in types])
        rc = cutoff_matrix(settings["rc"], names, atoms)
        if settings["truncation"] == "tail":
            check_tail_has_volume(atoms)
        model = lj_model(names, epsilon, sigma, rc, settings["truncation"], chosen_rc=True)
        index = {(owner, site.type): k for k, (owner, site) in enumerate(types)}
        templates = tuple(
            template_of(x, [index[x, site.type] for site in x.sites]) for x in settings["molecules"]
        )
        charges = {site.type: site.charge for site in settings["sites"] if site.charge}
        coulomb = None
        if charges or atoms.get_initial_charges().any() or any(x.charges.any() for x in templates):
            check_periodicity(atoms.pbc)
            given = {name: settings[name] for name in ("accuracy", "alpha", "k_max", "n_max")}
            given["rc"] = settings["alpha"] and float(rc.max())
            coulomb = Electrostatics(COULOMB_CONSTANT, charges=charges, core=_CHARGE_CORE, **given)
        return dataclasses.replace(
            model,
            epsilon=np.where(epsilon > 0, epsilon, epsilon.max() or 1.0),
            molecules=templates,
            numbers=np.array([atomic_numbers[symbol] for symbol in species]),
            coulomb=coulomb,
        )

    def _mixed(self, sites: list[Site]) -> tuple[np.ndarray, np.ndarray]:
        epsilons, sigmas = np.transpose([(site.epsilon, site.sigma) for site in sites])
        # A site without Lennard-Jones energy still needs a length, for its steps and cells.
        sigmas = np.where(epsilons > 0, sigmas, sigmas[epsilons > 0].min(initial=3.0))
        epsilon, sigma = np.sqrt(np.outer(epsilons, epsilons)), np.add.outer(sigmas, sigmas) / 2
        for a, b in np.ndindex(*epsilon.shape):
            pair = tuple(sorted((sites[a].type, sites[b].type)))
            if pair in (self._settings["pairs"] or ()):
                epsilon[a, b], sigma[a, b] = self._settings["pairs"][pair]
        return epsilon, sigma
