"""Point charges."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ase import Atoms, units

from .._common.checks import count, finite, positive
from .._system.ewald import Electrostatics, check_periodicity
from .._system.model import Model
from ._base import Potential
from ._field import model_without_pairs
from ._species import by_pair
from ._state import storable

COULOMB_CONSTANT = units.Hartree * units.Bohr


@storable
class Coulomb(Potential):
    """u = constant · q q′ / r between point charges, which are ``atoms.get_initial_charges()``.

    In a periodic cell this is Ewald's sum, with conducting surroundings; without one it is the
    direct sum. Add it to a pair potential that keeps opposite charges apart.

    Parameters
    ----------
    constant : float, optional
        An energy times a length. By default e²/4πε₀ in eV Å, for charges in units of e.
    accuracy : float, optional
        The error of each charge's energy, relative to its energy with a near neighbour.
    charges : dict, optional
        By chemical symbol, in place of those of the atoms. Ions that are to be inserted need it.
    rc, alpha, k_max, n_max : optional
        To repeat another program's sum: the real-space cutoff, the inverse length that splits the
        sum, the longest wave vector (2π over a length), and the largest of its integer indices.

    Notes
    -----
    A net charge is cancelled by a uniform background, with a warning. Slabs are refused.
    """

    _has_pairs = False
    _counted_arrays = ("initial_charges",)

    def __init__(
        self,
        constant: float = COULOMB_CONSTANT,
        accuracy: float = 1e-5,
        *,
        charges: Mapping[str, float] | None = None,
        rc: float | None = None,
        alpha: float | None = None,
        k_max: float | None = None,
        n_max: int | None = None,
    ) -> None:
        given = {"rc": rc, "alpha": alpha, "k_max": k_max, "n_max": n_max}
        super().__init__({"constant": constant, "accuracy": accuracy, "charges": charges, **given})

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        charges = parameters["charges"]
        if charges is not None:
            charges = by_pair("charges", charges, finite)
            if not isinstance(charges, dict) or any(a != b for a, b in charges):
                raise TypeError("charges must be a dict by symbol, such as {'Na': 1, 'Cl': -1}")
        constant, rc = positive("constant", parameters["constant"]), parameters["rc"]
        given = {"constant": constant, "charges": charges, "rc": rc and positive("rc", rc)}
        return given | checked_ewald(parameters)

    def _undefined(self) -> tuple[str, ...]:
        return "energies", "stresses"

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        check_periodicity(atoms.pbc)
        settings = dict(self._settings)
        if (charges := settings["charges"]) is not None:
            if missing := [symbol for symbol in species if (symbol, symbol) not in charges]:
                raise ValueError(f"charges has no value for {missing[0]!r}: add it to the dict")
            settings["charges"] = {symbol: charges[symbol, symbol] for symbol in species}
        # Alone, charges have no length but their spacing.
        spacing = (atoms.cell.volume / max(len(atoms), 8)) ** (1 / 3) if atoms.pbc.all() else 1.0
        model = model_without_pairs(species, spacing)
        return dataclasses.replace(model, coulomb=Electrostatics(**settings))


def checked_ewald(parameters: Mapping[str, Any]) -> dict[str, Any]:
    accuracy = positive("accuracy", parameters["accuracy"])
    if not 1e-12 <= accuracy <= 1e-2:
        raise ValueError(f"accuracy must be between 1e-12 and 0.01, not {accuracy:g}")
    checks: dict[str, Any] = {"alpha": positive, "k_max": positive, "n_max": count}
    return {"accuracy": accuracy} | {
        name: None if parameters[name] is None else check(name, parameters[name])
        for name, check in checks.items()
    }
