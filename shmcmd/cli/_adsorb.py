"""`shmcmd adsorb`."""

import warnings
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import adsorption, replicas
from ..adsorption._adsorbent import TRUNCATIONS
from ..adsorption._host import CHARGE_SOURCES
from . import _console, _outputs, _plot, _values, _workers
from ._job import REPORTS
from ._signals import Signals
from ._values import at_least, given, path, positive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PASSED_ON = (
    *("temperature_K", "pressure_bar", "fugacity_bar", "force_field", "cutoff", "truncation"),
    *("charges", "cells", "block_pockets", "equilibrate", "sweeps", "seed", "workers"),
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
    try:
        with (
            _workers.executor(args.scheduler) as executor,
            _workers.progress("adsorbing", "points", args.quiet) as progress,
        ):
            warnings.simplefilter("ignore", replicas.FailedChainWarning)  # the report lists them
            found = adsorption.isotherm(
                args.host, args.gas, executor=executor, progress=progress, **given(args, _PASSED_ON)
            )
    except KeyboardInterrupt as interrupt:
        finished = getattr(interrupt, "scan", None)
        if finished and any(point.chains for point in finished):
            _report(finished, args)
        raise
    _report(found, args)
    if found.failed:
        raise RuntimeError(
            f"{len(found.failed)} of {len(found)} points failed, the first with "
            f"{found.failed[0].errors[0]}"
        )


def _report(found: adsorption.Isotherm, args: Namespace) -> None:
    if args.json:
        _console.show_json(found.to_dict())
    else:
        _console.show(str(found))
    if args.csv:
        found.to_csv(args.csv, overwrite=args.overwrite)
    if args.plot and any(point.chains for point in found):
        _plot.save(_picture(found, args.host.name), args.plot, args.overwrite)


def _picture(found: adsorption.Isotherm, host: str) -> "Figure":
    """The loadings and the heats, and a mixture's selectivities, against the pressure."""
    state, gases = found[0].state, list(found.henry)
    x = "pressure_bar" if "pressure_bar" in state else "fugacity_bar"
    results = sorted(((p.state[x], p.result) for p in found if p.result), key=lambda row: row[0])
    pairs = dict.fromkeys(name for _, r in results for name in r if name.startswith("selectivity"))
    picture = _plot.figure(4.6 * (2 + bool(pairs)), 3.9)
    picture.suptitle(f"{' + '.join(gases)} in {host} at {state['temperature_K']:g} K")
    panels = picture.subplots(1, 2 + bool(pairs), sharex=True)

    def draw(axes: Any, name: str, **style: Any) -> None:
        if rows := [(at, r[name].mean, r[name].error) for at, r in results if name in r]:
            at, mean, error = np.where(np.isfinite(rows), rows, np.nan).T
            axes.errorbar(at, mean, error, **{"fmt": "o-", "markersize": 4, "capsize": 2} | style)

    for k, gas in enumerate(gases):
        own, color = f"_{gas}" * (len(gases) > 1), f"C{k}"
        draw(panels[0], f"loading{own}", color=color, label=f"{gas}, absolute")
        draw(panels[0], f"excess{own}", color=color, label=f"{gas}, excess", fmt="s--", mfc="none")
        draw(panels[1], f"heat{own}", color=color, label=gas)
        dilute = found.heat_at_zero_loading[gas].mean
        panels[1].axhline(dilute, color=color, linestyle=":", label=f"{gas}, empty host")
    for name in pairs:
        draw(panels[2], name, label=name.partition("_")[2].replace("_", " / "))
    scale = "log" if results[-1][0] >= 30 * results[0][0] else "linear"
    labels = "loading (mol/kg)", "isosteric heat (kJ/mol)", "selectivity"
    for axes, label in zip(panels, labels, strict=False):
        axes.set(xlabel=x.replace("_bar", " (bar)"), ylabel=label, xscale=scale)
        axes.legend(fontsize="small")
    return picture
