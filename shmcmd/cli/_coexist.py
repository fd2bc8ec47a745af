"""`shmcmd coexist`."""

import math
from argparse import ArgumentParser, Namespace
from typing import Any, NamedTuple

from ase import Atoms

from .. import phases
from .._common.checks import seed_or_random
from .._common.export import aligned, write_csv
from .._common.statistics import Estimate
from ..phases._particles import mobile_species
from . import _console, _outputs, _plot, _potential, _system, _values, _workers
from ._job import REPORTS
from ._signals import Signals
from ._values import UsageError, at_least, given

_EDGE = 8.0  # in σ: the box of NIST's tables
_MOLECULAR_EDGE = 6.0  # likewise, about that of its table for water
_TOLERANCE = 0.04
_NAMES = ("vapor_density", "liquid_density", "pressure", "ln_activity")
_MOVES_SHOWN = 1e5  # in one unit of progress


class _Point(NamedTuple):
    temperature: float
    distribution: phases.Distribution | None
    found: dict[str, Estimate]
    note: str = ""
    failed: bool = False


def add_arguments(parser: ArgumentParser) -> None:
    about = (
        "a box with fixed or sample atoms (default: --box, or an empty cube of 6 to 8 diameters)"
    )
    parser.add_argument("file", nargs="?", metavar="FILE", help=about)
    group = parser.add_argument_group("state points", "A list is 0.8,1 or FIRST:LAST:COUNT.")
    several = _values.several(_values.positive)
    add = group.add_mutually_exclusive_group(required=True).add_argument
    add("--kT", type=several, metavar="LIST", help="in the potential's units")
    add("--temperature-K", type=several, metavar="LIST", help="in kelvin, for energies in eV")
    group = parser.add_argument_group("sampling")
    add = group.add_argument
    about = f"the error of a step of ln Π at which to stop (default {_TOLERANCE})"
    add("--tolerance", type=_values.positive, default=_TOLERANCE, metavar="X", help=about)
    add("--n-max", type=at_least(1), metavar="N", help="most particles (default: past the liquid)")
    add("--seed", type=_values.integer, help="(default: drawn, and reported)")
    _workers.add_arguments(group)
    _system.add_arguments(parser, any_calculator=False)
    about = "save the work; the same command then goes on from it"
    _outputs.add_arguments(parser).add_argument(
        "--checkpoint", type=_values.path, metavar="FILE", help=about
    )


def coexist(args: Namespace, _signals: Signals) -> None:
    files = given(args, (*REPORTS, "checkpoint"))
    _outputs.check(files, files if args.overwrite else ["checkpoint"], _system.input_files(args))
    atoms = _system.build(args) if args.file else _empty_box(args)
    ((name, temperatures),) = given(args, ("kT", "temperature_K")).items()
    resumed = args.checkpoint and args.checkpoint.exists()
    settings = given(args, ("tolerance", "n_max", "workers", "checkpoint"))
    settings["seed"] = args.seed if resumed else seed_or_random(args.seed)
    points: list[_Point] = []
    try:
        with _workers.executor(args.scheduler) as executor:
            for value in temperatures:
                points.append(_point(atoms, name, value, args.quiet, executor=executor, **settings))
    except KeyboardInterrupt as interrupt:
        if args.checkpoint and args.checkpoint.exists():
            interrupt.add_note(f"the work is saved in {args.checkpoint}: give this command again")
        elif points:
            _report(atoms, name, points, args)
        raise
    _report(atoms, name, points, args)
    if failed := [point for point in points if point.failed]:
        raise RuntimeError(f"at {name} = {failed[0].temperature:g}: {failed[0].note}")


def _empty_box(args: Namespace) -> Atoms:
    if args.trap or _potential.on_a_line(args):
        raise UsageError("coexist needs a periodic box: it takes no trap, and no gas on a line")
    atoms = _system.empty_box(Namespace(**{**vars(args), "box": args.box or [1.0] * 3}))
    atoms.calc = _potential.calculator(args, atoms, set())
    if args.box is None:
        if args.field:
            raise UsageError("--field needs the box that it was written for: give --box")
        species = mobile_species(atoms)
        # A cutoff that follows the box would not fit a unit cube, and any fits the final one.
        probe = Namespace(**{**vars(args), "rc": None if args.rc == "half-box" else args.rc})
        model = _potential.calculator(probe, atoms, set())._model(atoms, species)
        edge = (_MOLECULAR_EDGE if args.molecule else _EDGE) * model.sigma.max()
        atoms.cell = [edge if args.rc == "half-box" else max(edge, 2 * model.cutoff)] * 3
    return atoms


def _point(atoms: Atoms, name: str, value: float, quiet: bool, **settings: Any) -> _Point:
    settings[name] = value
    with _workers.progress(f"{name} = {value:g}", "x 100k moves", quiet) as show:

        def progress(done: int, total: int) -> None:
            last = math.ceil(total / _MOVES_SHOWN)
            show(last if done == total else min(int(done / _MOVES_SHOWN), last - 1), last)

        try:
            found = phases.macrostates(atoms, progress=progress, **settings)
        except RuntimeError as error:
            return _Point(value, None, {}, str(error), failed=True)
    try:
        return _Point(value, found, found.coexistence())
    except ValueError as error:
        return _Point(
            value, found, {}, str(error), not isinstance(error, phases.NoCoexistenceError)
        )


def _report(atoms: Atoms, name: str, points: list[_Point], args: Namespace) -> None:
    if args.json:
        listed = [_plain(name, point) for point in points]
        _console.show_json({"volume": atoms.get_volume(), "points": listed})
    else:
        rows = [[f"{p.temperature:g}", *(str(p.found.get(x, "")) for x in _NAMES)] for p in points]
        seeds = dict.fromkeys(str(p.distribution.seed) for p in points if p.distribution)
        lines = [
            f"coexistence in a box of volume {atoms.get_volume():.6g}, seed {', '.join(seeds)}\n",
            aligned([[name, *(x.replace("_", " ") for x in _NAMES)], *rows]),
            *(f"note: {point.note}" for point in points if point.note),
        ]
        _console.show("\n".join(lines))
    if args.csv:
        table: list[list[Any]] = [
            [name, *(x + end for x in _NAMES for end in ("", "_error")), "note"]
        ]
        for point in points:
            pairs = [(x.mean, x.error) if (x := point.found.get(y)) else ("", "") for y in _NAMES]
            table.append([point.temperature, *(x for pair in pairs for x in pair), point.note])
        write_csv(args.csv, table, args.overwrite)
    if args.plot:
        temperatures, found = [x.temperature for x in points], [x.found for x in points]
        _plot.save(_plot.phase_diagram(name, temperatures, found), args.plot, args.overwrite)


def _plain(name: str, point: _Point) -> dict[str, Any]:
    result = {key: {"mean": x.mean, "error": x.error} for key, x in point.found.items()}
    return {
        "state": {name: point.temperature},
        "result": result or None,
        "note": point.note or None,
        "distribution": point.distribution and point.distribution.to_dict(),
    }
