"""A force field as a file gives it, and the rules by which an atom finds its type there."""

import dataclasses
import math
from typing import NamedTuple

from ase.data import atomic_numbers

from . import _uff

LENNARD_JONES, LORENTZ_BERTHELOT, JORGENSEN = "lennard-jones", "lorentz-berthelot", "jorgensen"
# In Å. RASPA2's plain "C" is the bead of a branched alkane, far larger than any carbon atom.
_LARGEST_CARBON = 4.5


class Interaction(NamedTuple):
    """In eV and Å. A `form` other than Lennard-Jones is refused, but only if it is used."""

    epsilon: float
    sigma: float
    form: str = LENNARD_JONES


class PseudoAtom(NamedTuple):
    symbol: str
    mass: float
    charge: float
    unsupported: str = ""


class Kind(NamedTuple):
    """What a pair's energy needs to know of one site."""

    names: tuple[str, ...]
    """Under which a rule for a pair may name it, the most specific first."""
    epsilon: float
    sigma: float


@dataclasses.dataclass(frozen=True)
class Parameters:
    source: str
    interactions: dict[str, Interaction]
    """By type, in the file's order. A name that ends in _ matches all that start so."""
    shifted: bool | None
    tail: bool
    atoms: dict[str, PseudoAtom] = dataclasses.field(default_factory=dict)
    pairs: dict[frozenset[str], Interaction | str] = dataclasses.field(default_factory=dict)
    """What replaces the general rule for a pair: its own values, or another rule."""
    mixing: str = LORENTZ_BERTHELOT
    host_cutoff: float = 12.0
    guest_cutoff: float = 12.0

    def host_names(self, label: str, symbol: str) -> tuple[str, ...]:
        """The types that a host's atom may have, the most specific first."""
        names = [label, *self._wildcards(label, symbol), label.rstrip("0123456789_"), symbol]
        names += self._wildcards(symbol, symbol)
        is_bead = self.interactions.get("C", (0, 0))[1] > _LARGEST_CARBON
        return tuple(
            name
            for name in dict.fromkeys(names)
            if (name == symbol or name not in atomic_numbers) and not (name == "C" and is_bead)
        )

    def _wildcards(self, label: str, symbol: str) -> list[str]:
        """The last in the file wins, as in RASPA; but C_ never matches Ca or Cu."""
        return [
            name
            for name in reversed(self.interactions)
            if name.endswith("_")
            and label.startswith(name[:-1])
            and (name[:-1] == symbol or name[:-1] not in atomic_numbers)
        ]

    def guest_names(self, type: str, symbol: str) -> tuple[str, ...]:
        return type, *self._wildcards(type, symbol)

    def kind(self, names: tuple[str, ...]) -> Kind | None:
        """None if no interaction is defined under any of the names."""
        if (atom := self.atom(names)) and atom.unsupported:
            raise ValueError(f"{names[0]} is {atom.unsupported}, which is not supported")
        for name in names:
            if name in self.interactions:
                return Kind(names, *_lennard_jones(self.interactions[name], name))
        return None

    def atom(self, names: tuple[str, ...]) -> PseudoAtom | None:
        return next((self.atoms[name] for name in names if name in self.atoms), None)

    def mixed(self, a: Kind, b: Kind) -> tuple[float, float]:
        """The ε and σ of a pair."""
        keys = (frozenset((x, y)) for x in a.names for y in b.names)
        rule = next((self.pairs[key] for key in keys if key in self.pairs), self.mixing)
        if isinstance(rule, Interaction):
            return _lennard_jones(rule, f"the pair {a.names[0]}, {b.names[0]}")
        sigma = math.sqrt(a.sigma * b.sigma) if rule == JORGENSEN else (a.sigma + b.sigma) / 2
        return math.sqrt(a.epsilon * b.epsilon), sigma


def _lennard_jones(interaction: Interaction, owner: str) -> tuple[float, float]:
    if interaction.form != LENNARD_JONES:
        raise ValueError(
            f"{owner} has the potential {interaction.form!r}: only lennard-jones is supported"
        )
    return interaction.epsilon, interaction.sigma


def uff() -> Parameters:
    """With the tail, for which TraPPE's guests were fitted."""
    interactions = {symbol: Interaction(*pair) for symbol, pair in _uff.by_element().items()}
    return Parameters(_uff.SOURCE, interactions, shifted=False, tail=True)
