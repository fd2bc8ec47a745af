"""Truncations that change the physics at a given temperature."""

from .model import Model

# In units of kT. A jump of this size changes the density of pairs at the cutoff by a tenth.
_NOTICEABLE = 0.1
_IF_MEANT = (
    "If the step is meant, use HardSphere, SquareWell or PairPotential(core=..., "
    "truncation='cut'), whose pressure includes it; if not, lengthen rc"
)
_EFFECTS = {
    "shift": "removes that step, and moves u by as much at every shorter distance",
    "force-shift": "removes that step, and changes u at every shorter distance",
    "cut": "keeps that step in the energy, but the pressure leaves out its impulse",
    "tail": "takes the fluid to be uniform from there on, which it is not at such a step",
}


def truncation_doubts(model: Model, kT: float) -> list[str]:
    """A warning for each truncation that removes or ignores a jump comparable to kT.

    Of several pairs of species with the same truncation, that with the largest jump is named.
    """
    doubts = []
    for truncation, effect in _EFFECTS.items():
        jumps = [jump for jump in model.cutoff_jumps if jump.truncation == truncation]
        jump = max(jumps, key=lambda jump: abs(jump.energy), default=None)
        if jump is not None and abs(jump.energy) >= _NOTICEABLE * kT:
            pair = f"{model.species[jump.a]}-{model.species[jump.b]}"
            doubts.append(
                f"the {pair} potential is still {jump.energy / kT:.3g} kT at its cutoff, "
                f"r = {jump.radius:.5g}, and truncation={truncation!r} {effect}. {_IF_MEANT}"
            )
    return doubts
