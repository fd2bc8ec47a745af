"""The flags that describe the ensemble, the moves and the measurements."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from .. import moves, observables
from . import _potential, _system, _values
from ._values import UsageError, at_least, flag, given, refuse

_SPLIT = ("steps", "dt", "full_test")
_MOVES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "exact-rbshmc": (moves.ExactRBSHMC, ("steps", "dt", "near_radius")),
    "metropolis": (moves.Metropolis, ("step",)),
    "rbshmc": (moves.RBSHMC, (*_SPLIT, "mass", "batch_size")),
    "shmc": (moves.SHMC, (*_SPLIT, "mass")),
    "rbmc": (moves.RBMC, (*_SPLIT, "friction", "batch_size")),
    "all-particle": (moves.RBSHMC, (*_SPLIT, "mass", "batch_size")),
    "hmc": (moves.HMC, ("steps", "dt", "mass")),
    "swap": (moves.Swap, ("swap_rate",)),
    "rbshmc-paper": (moves.RBSHMC.paper, ()),
    "rbmc-paper": (moves.RBMC.paper, ()),
}
_DEFAULT_MOVE = "exact-rbshmc"
_SPELLINGS = {_values.plain(name): name for name in _MOVES} | {
    "exact": _DEFAULT_MOVE,
    "allparticles": "all-particle",
    "paper": "rbshmc-paper",
}
_SETTINGS = tuple(dict.fromkeys(name for _, names in _MOVES.values() for name in names))
# The flag that asks for each observable, and the flags of its settings.
_OBSERVABLES: dict[str, tuple[Any, dict[str, str]]] = {
    "rdf": (observables.RDF, {"rdf_max": "r_max", "rdf_bins": "bins"}),
    "profile": (
        observables.DensityProfile,
        {"profile": "axis", "profile_bins": "bins", "profile_limits": "limits"},
    ),
    "heat_capacity": (observables.HeatCapacity, {}),
    "chemical_potential": (observables.ChemicalPotential, {"insertions": "insertions"}),
    "configurational_temperature": (observables.ConfigurationalTemperature, {}),
}
_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}


def add_arguments(
    parser: ArgumentParser, positive: Any = _values.positive, number: Any = _values.number
) -> None:
    ensemble = parser.add_argument_group("ensemble")
    add = ensemble.add_mutually_exclusive_group().add_argument
    add("--kT", type=positive, help="in the potential's units (default 1 for dyson and smooth)")
    add("--temperature-K", type=positive, metavar="T", help="in kelvin, for energies in eV")
    add = ensemble.add_mutually_exclusive_group().add_argument
    add("--pressure", type=number, help="hold this constant, by volume moves")
    add("--pressure-bar", type=number, metavar="P", help="the same in bar, for eV and Å")
    reservoir: dict[str, Any] = {"type": _values.by_species(positive), "metavar": "X"}
    about = "let atoms come and go: the density of an ideal gas beside them, or Ar=0.1,Kr=0.2"
    add("--activity", **reservoir, help=about)
    add("--fugacity", **reservoir, help="the same, as that gas's pressure")
    add("--fugacity-bar", **reservoir, help="the same in bar, for eV and Å")

    about = "A step size left out is tuned. A schedule is VALUE:UNTIL,...,VALUE."
    add = parser.add_argument_group("moves", about).add_argument
    names = f"{', '.join(_MOVES)}; or several, with commas (default {_DEFAULT_MOVE})"
    add("--move", type=_move_names, action="extend", help=names)
    add("--steps", type=_values.schedule(at_least(1)), help="steps a proposal, or a schedule")
    add("--dt", type=_values.schedule(_values.positive), help="time step, or a schedule")
    add("--batch-size", type=at_least(1), metavar="S", help="of the random batch (default 1)")
    add("--full-test", **_SWITCH, help="make a published move exact")
    add("--mass", type=_values.positive, help="of the published moves and hmc (default 1)")
    add("--friction", type=_values.positive, help="rbmc (default 1)")
    add("--near-radius", type=_values.positive, metavar="R", help="exact-rbshmc: far test beyond")
    add("--step", type=_values.positive, help="metropolis: width of a displacement")
    add("--swap-rate", type=_values.positive, metavar="X", help="per atom and sweep (default 0.2)")
    add("--cell-axes", metavar="xy,z", help="at a pressure: the groups of axes that scale apart")
    add("--shear", **_SWITCH, help="at a pressure: let the angles of the cell change too")

    add = parser.add_argument_group("sampling", "A sweep is one move of each atom.").add_argument
    add("--equilibrate", type=at_least(0), default=1000, metavar="N", help="sweeps (default 1000)")
    add("--sweeps", type=at_least(0), default=5000, metavar="N", help="production (default 5000)")
    every = "sweeps between measurements, or 0 for none (default 1)"
    add("--sample-every", type=at_least(0), default=1, metavar="N", help=every)
    add("--seed", type=_values.integer, help="(default: drawn, and reported)")

    add = parser.add_argument_group("observables beside energy, pressure and density").add_argument
    add("--rdf", **_SWITCH, help="g(r) for each pair of species")
    add("--rdf-max", type=_values.positive, metavar="R", help="(default: half the box, or 5 sigma)")
    add("--rdf-bins", type=at_least(1), metavar="N", help="(default 100)")
    add("--profile", type=str.lower, choices=tuple("xyz"), help="the density along this axis")
    add("--profile-bins", type=at_least(1), metavar="N", help="(default 100)")
    add("--profile-limits", type=_values.numbers, metavar="LOW,HIGH", help="(default: the cell)")
    add("--heat-capacity", **_SWITCH, help="from fluctuations, without the kinetic part")
    add("--chemical-potential", **_SWITCH, help="the excess, by Widom insertion")
    add("--insertions", type=at_least(1), metavar="N", help="a sample (default: one an atom)")
    add("--configurational-temperature", **_SWITCH, help="a check: it should equal kT")


def _move_names(text: str) -> list[str]:
    try:
        return [_SPELLINGS[_values.plain(name)] for name in text.split(",")]
    except KeyError:
        raise ArgumentTypeError(f"{text!r} is not among {', '.join(_MOVES)}") from None


def temperature(args: Namespace) -> dict[str, Any]:
    """The Sampler's argument for it."""
    if found := given(args, ("kT", "temperature_K")):
        return found
    if _potential.on_a_line(args):
        return {"kT": 1.0}
    raise UsageError("give the temperature: --kT, or --temperature-K for energies in eV")


def imposed(args: Namespace) -> dict[str, Any]:
    """The Sampler's arguments for the ensemble."""
    return temperature(args) | _system.surroundings(args)


def chosen_moves(args: Namespace) -> list[moves.Move] | None:
    """None leaves them to the sampler."""
    chosen = _moves_of_atoms(args)
    if not given(args, ("pressure", "pressure_bar")):
        refuse(args, ("cell_axes", "shear"), "without a pressure")
    if not given(args, ("cell_axes", "shear")):
        return chosen
    try:
        groups = ("x,y,z" if args.cell_axes is None else args.cell_axes).lower().split(",")
        cell = moves.Volume(axes=groups, shear=bool(args.shear))
    except ValueError as error:
        raise UsageError(f"--cell-axes: {error}") from None
    return [*(chosen or [moves.ExactRBSHMC()]), cell]


def _moves_of_atoms(args: Namespace) -> list[moves.Move] | None:
    if not given(args, ("move", *_SETTINGS)):
        return None
    names = args.move or []
    if set(names) <= {"swap"}:  # swaps alone would never leave the starting sites
        names = [_DEFAULT_MOVE, *names]
    unused = [x for x in _SETTINGS if not any(x in _MOVES[name][1] for name in names)]
    refuse(args, unused, f"on --move {','.join(names)}")
    chosen = []
    for name in names:
        kind, own = _MOVES[name]
        settings = {key.removeprefix("swap_"): x for key, x in given(args, own).items()}
        if name == _DEFAULT_MOVE and any(map(callable, settings.values())):
            raise UsageError(f"--move {name} takes no schedule: give one value, or another move")
        if name == "all-particle":
            settings["all_particles"] = True
        chosen.append(kind(**settings))
    return chosen


def chosen_observables(args: Namespace) -> list[observables.Observable]:
    if not 0 < args.sample_every <= args.sweeps:
        refuse(args, (*_OBSERVABLES, "plot", "csv"), "when there are no samples to take")
    chosen = []
    for name, (kind, settings) in _OBSERVABLES.items():
        if getattr(args, name):
            chosen.append(kind(**{settings[key]: x for key, x in given(args, settings).items()}))
        else:
            refuse(args, settings, f"without {flag(name)}")
    return chosen
