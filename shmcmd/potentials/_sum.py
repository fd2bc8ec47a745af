"""Sums of potentials, and how each term of their models combines."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from ase import Atoms

from .._core.terms.pair import PairFunction
from .._system.model import Model, Step
from ._base import Potential
from ._state import own_class, storable
from ._trap import HarmonicTrap

# A part whose repulsion at its σ falls like this power of r, or faster, gives atoms their size.
_STEEP = 4.0


@storable
class Sum(Potential):
    """The sum of several potentials, which is what ``a + b`` gives.

    Each part keeps its own cutoff and truncation, so the sum is exact. It gives the results that
    all of its parts give, and it follows a change that is made to one of them with `set`.

    Parameters
    ----------
    parts : sequence of Potential
        The potentials to add. One that is itself a sum is replaced by its parts.
    """

    def __init__(self, parts: Iterable[Potential]) -> None:
        super().__init__({"parts": list(parts)})

    @property
    def parts(self) -> tuple[Potential, ...]:
        """The potentials that are added up, in order."""
        return self._settings["parts"]

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        parts: list[Potential] = []
        for part in parameters["parts"]:
            if isinstance(part, HarmonicTrap):
                raise TypeError("a HarmonicTrap is not added: give it to a part as confinement=")
            if not isinstance(part, Potential) or part._override():
                raise TypeError(
                    f"{type(part).__name__} calculates an energy of its own, and + adds only "
                    "shmcmd's potentials: use ase.calculators.mixing.SumCalculator"
                )
            parts += part.parts if isinstance(part, Sum) else [part]
        if not parts:
            raise ValueError("a Sum needs at least one part")
        paired = [part for part in parts if part._has_pairs]
        for part in paired:
            if part._scales_with_n and len(paired) > 1:
                raise ValueError(
                    f"{type(part).__name__} acts along x alone and has no cutoff, so only an "
                    "ExternalField can be added to it"
                )
        charged = [part for part in parts if "initial_charges" in part._counted_arrays]
        if len(charged) > 1 or (charged and any(part._scales_with_n for part in parts)):
            raise ValueError("Coulomb cannot be added to a ForceField, a Dyson gas or a second one")
        if len(paired) > 1 and any(part._has_molecules for part in parts):
            raise ValueError("only an ExternalField can be added to a ForceField")
        self._counted_arrays = tuple(name for part in parts for name in part._counted_arrays)
        _common_trap(parts)
        for part in parts:
            part._sums.add(self)
        return {"parts": tuple(parts)}

    def _undefined(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part._undefined())

    def _override(self) -> str | None:
        return next(filter(None, [super()._override(), *(p._override() for p in self.parts)]), None)

    @property
    def _molecule_names(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in getattr(part, "_molecule_names", ()))

    def _species(self, atoms: Atoms, more_species: tuple[str, ...]) -> tuple[str, ...]:
        for part in self.parts:
            if part._has_molecules:
                return part._species(atoms, more_species)
        return super()._species(atoms, more_species)

    def _check_number_may_change(self) -> None:
        for part in self.parts:
            part._check_number_may_change()

    @property
    def _cuts_at_half_box(self) -> bool:
        return any(part._cuts_at_half_box for part in self.parts)

    @property
    def _follows_box(self) -> bool:
        paired = [part for part in self.parts if part._has_pairs]
        return any(part._follows_box for part in paired or self.parts)

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        models = [part._confined_model(atoms, species) for part in self.parts]
        paired = [m for m, part in zip(models, self.parts, strict=True) if part._has_pairs]
        model = _with_pairs_added(paired) if len(paired) > 1 else (paired or models)[0]
        # Each term other than the pairs is combined here, whichever part it comes from.
        terms: dict[str, Any] = {"field": _added_fields([m.field for m in models if m.field])}
        terms["coulomb"] = next((m.coulomb for m in models if m.coulomb), None)
        if trap := _common_trap(self.parts):
            terms |= {f"trap_{name}": x for name, x in dataclasses.asdict(trap).items()}
        return dataclasses.replace(model, **terms)

    def _state(self) -> dict[str, Any]:
        self._check_native("stored")
        return {"kind": "Sum", "parameters": {"parts": [part._state() for part in self.parts]}}

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """Give the parts as JSON values, which ASE writes into its trajectories.

        Parameters
        ----------
        skip_default : bool
            Not used: all parameters are given.

        Returns
        -------
        dict
            Arguments from which ``Sum(**arguments)`` makes the potential again, unless a part is
            an `ExternalField`.
        """
        return {
            "parts": [
                {"kind": own_class(type(part)).__name__, "parameters": part.todict()}
                for part in self.parts
            ]
        }

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


def _common_trap(parts: Sequence[Potential]) -> HarmonicTrap | None:
    traps = [trap for part in parts if (trap := part.parameters.get("confinement"))]
    if len({(trap.center, trap.radius) for trap in traps}) > 1:
        raise ValueError(
            "the parts of a sum have HarmonicTraps of different centres or radii: keep one as "
            "confinement=, and write the others as an ExternalField"
        )
    if not traps:
        return None
    return dataclasses.replace(traps[0], stiffness=sum(trap.stiffness for trap in traps))


def _added_fields(fields: list[Any]) -> Any:
    if len(fields) < 2:
        return fields[0] if fields else None
    first, rest = fields[0], _added_fields(fields[1:])
    return lambda positions, types: first(positions, types) + rest(positions, types)


def _with_pairs_added(models: list[Model]) -> Model:
    def stacked(name: str) -> np.ndarray:
        return np.array([getattr(model, name) for model in models])

    def of_leading_part(name: str, *ranks: np.ndarray) -> np.ndarray:
        """For each pair of species, from the part that ranks highest; earlier ranks count more."""
        leading = np.lexsort(ranks[::-1], axis=0)[-1:]
        return np.take_along_axis(stacked(name), leading, axis=0)[0]

    sigmas, cutoffs = stacked("sigma"), np.array([model.pair.cutoffs for model in models])
    cores = np.array([0 * m.sigma if m.hard_core is None else m.hard_core for m in models])
    core, cutoff = cores.max(axis=0), cutoffs.max(axis=0)
    energies, virials = np.stack([_just_beyond_sigma(model) for model in models], axis=1)
    size = (cores > 0) | (virials > _STEEP * stacked("epsilon")), sigmas
    split = stacked("core_radius") > 0, *size

    rises: dict[tuple[int, int, float], float] = {}
    for a, b, radius, rise in (step for model in models for step in model.steps):
        rises[a, b, radius] = rises.get((a, b, radius), 0.0) + rise
    steps = (Step(*where, rise) for where, rise in rises.items() if rise)
    return dataclasses.replace(
        models[0],
        pair=PairFunction("sum", cutoff, parts=[model.pair for model in models], core=core),
        sigma=of_leading_part("sigma", *size),
        # Hard spheres have no energy scale to offer.
        epsilon=of_leading_part("epsilon", (energies != 0) | (virials != 0), *size),
        core_radius=np.maximum(of_leading_part("core_radius", *split), core),
        core_slope=of_leading_part("core_slope", *split),
        tail_energy=stacked("tail_energy").sum(axis=0),
        tail_pressure=stacked("tail_pressure").sum(axis=0),
        hard_core=core if core.any() else None,
        steps=tuple(step for step in steps if step.radius > core[step.a, step.b]),
        cutoff_jumps=tuple(
            jump for m in models for jump in m.cutoff_jumps if jump.radius > core[jump.a, jump.b]
        ),
        inner_cutoff=float(cutoffs[cutoffs < cutoff].max(initial=0.0)),
    )


def _just_beyond_sigma(model: Model) -> np.ndarray:
    """u and −r du/dr of each pair of species, as two matrices."""
    values = np.empty((2, *model.sigma.shape))
    for a, b in np.ndindex(*model.sigma.shape):
        r = model.sigma[a, b] * (1 + 1e-9)
        energy, force = model.pair(r, a, b)
        values[:, a, b] = energy, r * force
    return values
