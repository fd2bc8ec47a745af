"""The potential of guests in a host. The host is a field, and none of the system's atoms."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

from ase import Atoms

from .._core.terms.host import HostField
from .._system.model import Model
from ..molecules import ForceField
from ._guests import Guest
from ._parameters import Parameters

# Of Ewald's sum among the guests. They are small and neutral, so their errors largely cancel.
EWALD_ACCURACY = 1e-4


class GuestPotential(ForceField):
    """Without `host`, that of the guests alone."""

    host: HostField | None = None

    def __init__(self, guests: Sequence[Guest], parameters: Parameters) -> None:
        kinds = {type: kind for guest in guests for type, kind in guest.kinds.items()}
        pairs = {}
        for a, b in itertools.combinations_with_replacement(kinds, 2):
            epsilon, sigma = parameters.mixed(kinds[a], kinds[b])
            if epsilon > 0 or kinds[a].epsilon * kinds[b].epsilon > 0:
                pairs[a, b] = epsilon, sigma or (kinds[a].sigma + kinds[b].sigma) / 2
        truncation = "tail" if parameters.tail else "shift" if parameters.shifted else "cut"
        super().__init__(
            [guest.molecule for guest in guests],
            rc=parameters.guest_cutoff,
            truncation=truncation,
            accuracy=EWALD_ACCURACY,
            pairs=pairs,
        )
        self._also_shifted = parameters.tail and parameters.shifted

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        model = super()._build(atoms, species)
        if self._also_shifted:  # RASPA allows both at once
            settings: dict[str, Any] = self._settings | {"truncation": "shift"}
            shifted = ForceField(**settings)
            model = dataclasses.replace(model, pair=shifted._build(atoms, species).pair)
        if model.coulomb is not None:
            # Searches go this far anyway, and a longer real-space sum needs fewer wave vectors.
            coulomb = dataclasses.replace(model.coulomb, rc=model.cutoff)
            model = dataclasses.replace(model, coulomb=coulomb)
        return dataclasses.replace(model, field=self.host)
