"""Published models of small molecules. Critical constants are those of the real gases."""

import math
from collections.abc import Sequence

from ase.units import kB

from ._molecule import Molecule, Site

_TRAPPE_GASES = "TraPPE: Potoff and Siepmann, AIChE J. 47, 1676 (2001)"
_HALF_ANGLE = math.radians(109.47 / 2)


def _molecule(name: str, sites: Sequence[Site], critical: Sequence[float], source: str) -> Molecule:
    return Molecule(
        name,
        sites,
        critical_temperature_K=critical[0],
        critical_pressure_bar=critical[1],
        acentric_factor=critical[2],
        source=source,
    )


SPCE = _molecule(
    "water",
    [
        Site("O_spce", "O", (0, 0, 0), 78.19743111 * kB, 3.16555789, -0.8476),
        Site("H_spce", "H", (math.sin(_HALF_ANGLE), math.cos(_HALF_ANGLE), 0), charge=0.4238),
        Site("H_spce", "H", (-math.sin(_HALF_ANGLE), math.cos(_HALF_ANGLE), 0), charge=0.4238),
    ],
    (647.096, 220.64, 0.3443),
    "SPC/E: Berendsen, Grigera and Straatsma, J. Phys. Chem. 91, 6269 (1987), with NIST's digits",
)
CO2 = _molecule(
    "CO2",
    [
        Site("C_co2", "C", (0, 0, 0), 27.0 * kB, 2.80, 0.70),
        Site("O_co2", "O", (-1.16, 0, 0), 79.0 * kB, 3.05, -0.35),
        Site("O_co2", "O", (1.16, 0, 0), 79.0 * kB, 3.05, -0.35),
    ],
    (304.128, 73.773, 0.2239),
    _TRAPPE_GASES,
)
N2 = _molecule(
    "N2",
    [
        Site("N_n2", "N", (-0.55, 0, 0), 36.0 * kB, 3.31, -0.482),
        Site("N_n2", "N", (0.55, 0, 0), 36.0 * kB, 3.31, -0.482),
        Site("N_com", "X", charge=0.964),
    ],
    (126.192, 33.958, 0.0372),
    _TRAPPE_GASES,
)
METHANE = _molecule(
    "methane",
    [Site("CH4", "C", (0, 0, 0), 148.0 * kB, 3.73, mass=16.043)],
    (190.564, 45.992, 0.0114),
    "TraPPE: Martin and Siepmann, J. Phys. Chem. B 102, 2569 (1998)",
)
HELIUM = _molecule(
    "helium",
    [Site("He", "He", (0, 0, 0), 10.9 * kB, 2.64)],
    (5.2, 2.28, -0.39),
    "Hirschfelder, Curtiss and Bird, Molecular Theory of Gases and Liquids (1954)",
)
