"""`shmcmd adsorb`."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from functools import partial
from pathlib import Path

from .. import adsorption
from ..adsorption._adsorbent import TRUNCATIONS
from ..adsorption._host import CHARGE_SOURCES
from . import _outputs, _plot, _values, _workers
from ._job import REPORTS
from ._signals import Signals
from ._values import at_least, given, path, positive

_PASSED_ON = (
    *("temperature_K", "pressure_bar", "fugacity_bar", "force_field", "cutoff", "truncation"),
    *("charges", "cells", "block_pockets", "equilibrate", "sweeps", "seed"),
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("host", type=path, metavar="HOST.cif", help="the crystal")
    group = parser.add_argument_group("gas")
    add = group.add_argument
    about = "CO2, N2, methane, helium, water or a RASPA molecule file; or CO2=0.15,N2=0.85"
    add("--gas", type=_gas, required=True, help=about)
    add("--temperature-K", type=positive, required=True, metavar="T", help="in kelvin")
    add = group.add_mutually_exclusive_group(required=True).add_argument
    several = _values.several(positive)
    add("--pressure-bar", type=several, metavar="LIST", help="0.1,1,10 or FIRST:LAST:COUNT")
    add("--fugacity-bar", type=several, metavar="LIST", help="in place of the pressures")
    group = parser.add_argument_group("model")
    add = group.add_argument
    add("--force-field", type=path, metavar="PATH", help="RASPA's folder or JSON (default: UFF)")
    add("--cutoff", type=positive, metavar="R", help="in Å (default: the force field's, or 12)")
    add("--truncation", choices=TRUNCATIONS, help="default: the force field's; tail for UFF")
    add("--charges", choices=CHARGE_SOURCES, help="of the host (default: the first that has any)")
    add("--cells", type=_cells, metavar="A,B,C", help="default: as the cutoff needs")
    add = group.add_mutually_exclusive_group().add_argument
    add("--block-pockets", action="store_true", help="keep the gas out of voids it cannot reach")
    about = "keep it out of the spheres in RASPA's file; or CO2=FILE,N2=FILE"
    add("--block-file", type=_files, dest="block_pockets", metavar="FILE", help=about)
    group = parser.add_argument_group("sampling")
    add = group.add_argument
    add("--equilibrate", type=at_least(0), metavar="N", help="sweeps (default: by trial runs)")
    add("--sweeps", type=at_least(1), metavar="N", help="of production (default: by trial runs)")
    add("--seed", type=at_least(0), metavar="N", help="default: one is drawn")
    _workers.add_arguments(group)
    _outputs.add_arguments(parser)


def _gas(text: str) -> dict[str, float]:
    if "=" not in text and "," in text and not path(text).exists():
        raise ArgumentTypeError("a mixture needs mole fractions, as in CO2=0.15,N2=0.85")
    shares = _values.assignments(text) if "=" in text else {text: "1"}
    return {str(path(name)) if name[:1] == "~" else name: positive(x) for name, x in shares.items()}


def _cells(text: str) -> list[int]:
    if len(parts := text.lower().replace("x", ",").split(",")) != 3:
        raise ArgumentTypeError(f"{text!r} is not three numbers, such as 2,2,2")
    return list(map(at_least(1), parts))


def _files(text: str) -> Path | dict[str, Path]:
    if "=" not in text:
        return path(text)
    return {name: path(file) for name, file in _values.assignments(text).items()}


def adsorb(args: Namespace, _signals: Signals) -> None:
    files, blocks = given(args, REPORTS), args.block_pockets
    inputs = [args.host, args.force_field, *map(Path, args.gas)]
    inputs += blocks.values() if isinstance(blocks, dict) else [blocks]
    read = [x for x in inputs if isinstance(x, Path)]
    _outputs.check(files, files if args.overwrite else (), read)
    sample = partial(adsorption.isotherm, args.host, args.gas, **given(args, _PASSED_ON))
    draw = partial(_plot.isotherm, host=args.host.name)
    _workers.sample_points(sample, args, "adsorbing", "points", draw)
