"""A crystal from a CIF, with its symmetry expanded."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers
from ase.geometry import cellpar_to_cell

from .._common.export import PathLike
from .._system.molecules import SITE_TYPE
from ..io._text import to_number
from ._crystal import FULL_OCCUPANCY, SAME_PLACE, checked_host
from ._files import reading

_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")


def read_host(path: PathLike) -> Atoms:
    """Reads a crystal from a CIF, and applies its symmetry.

    An atom that is listed twice is kept once, with a warning. Sites that overlap or are partly
    occupied are an error, since a simulation needs one definite structure.

    Parameters
    ----------
    path : str or path
        A CIF that holds one structure. It may be compressed.

    Returns
    -------
    ase.Atoms
        One unit cell, in Å. The labels are in ``arrays["site_type"]``, and the column
        ``_atom_site_charge`` gives the initial charges.
    """
    import gemmi

    with reading(Path(path)) as lines:
        try:
            document = gemmi.cif.read_string("".join(f"{line.text}\n" for line in lines))
            blocks = [x for x in map(_columns, document) if "_atom_site_fract_x" in x]
            if len(blocks) != 1:
                raise ValueError(
                    f"it must hold one structure with _atom_site_fract_x, but has {len(blocks)}"
                )
            return checked_host(_expanded(_sites(blocks[0]), _operations(blocks[0])))
        except RuntimeError as error:  # gemmi's
            raise ValueError(str(error)) from None


def _columns(block: Any) -> dict[str, list[str]]:
    """By tag, in lower case and with the dots of newer dictionaries as underscores."""
    import gemmi

    found = {}
    for item in block:
        tags = item.loop.tags if item.loop else item.pair[:1] if item.pair else ()
        for tag in tags:
            values = [gemmi.cif.as_string(x).strip() for x in block.find_values(tag)]
            if any(values):  # ? and . become empty
                found[tag.lower().replace(".", "_")] = values
    return found


def _numbers(columns: dict[str, list[str]], tag: str, unknown: float | None = None) -> np.ndarray:
    if tag not in columns:
        raise ValueError(f"{tag} is missing")
    numbers = []
    for row, text in enumerate(columns[tag], start=1):
        number = to_number(re.sub(r"\(\d+\)$", "", text)) if text else unknown
        if number is None or not math.isfinite(number):
            raise ValueError(f"{tag} is {text or '?'!r} in row {row}, which is not a number")
        numbers.append(number)
    return np.array(numbers)


def _sites(columns: dict[str, list[str]]) -> Atoms:
    shape = [_numbers(columns, f"_cell_{name}")[0] for name in _CELL]
    cosines = np.cos(np.radians(shape[3:]))
    if min(shape) <= 0 or 1 - cosines @ cosines + 2 * cosines.prod() < 1e-6:
        raise ValueError(f"the lengths and angles {', '.join(f'{x:g}' for x in shape)} are no cell")
    kinds = columns.get("_atom_site_type_symbol")
    labels = columns.get("_atom_site_label") or kinds
    if labels is None:
        raise ValueError("_atom_site_label is missing")
    fractions = [_numbers(columns, f"_atom_site_fract_{axis}") for axis in "xyz"]
    if {*map(len, fractions), len(kinds or labels)} != {len(labels)}:
        raise ValueError("the labels and the coordinates of the atoms must be in one loop")
    if "_atom_site_occupancy" in columns:
        occupancies = _numbers(columns, "_atom_site_occupancy", unknown=1.0)
        if len(partial := np.flatnonzero(occupancies < FULL_OCCUPANCY)):
            raise ValueError(
                f"the site {labels[partial[0]]} is partly occupied ({occupancies[partial[0]]:g}), "
                f"as are {len(partial) - 1} more. Choose one ordered structure, and remove solvent"
            )
    symbols = list(map(_element, labels, kinds or [""] * len(labels)))
    sites = Atoms(symbols, cell=cellpar_to_cell(shape), pbc=True)
    sites.set_scaled_positions(np.transpose(fractions))
    sites.arrays[SITE_TYPE] = np.array([x or y for x, y in zip(labels, symbols, strict=True)])
    if "_atom_site_charge" in columns:
        sites.set_initial_charges(_numbers(columns, "_atom_site_charge"))
    return sites


def _element(label: str, kind: str) -> str:
    """From a type symbol such as Si4+, or else from a label such as Zn1, OW or H12a."""
    letters = re.match("[A-Za-z]{0,2}", kind or label)[0]  # type: ignore[index]
    one, two = letters[:1].upper().replace("D", "H"), letters.title()
    found = [x for x in dict.fromkeys([two, one]) if atomic_numbers.get(x)]
    if len(found) == 2 and letters.isupper() and not kind and letters[0] != "D":
        raise ValueError(f"the label {label} may mean {two} or {one}: add _atom_site_type_symbol")
    if not found:
        raise ValueError(
            f"the element of the site {label} ({kind or 'no type'}) is not known: "
            "give it in _atom_site_type_symbol"
        )
    return found[0]


def _operations(columns: dict[str, list[str]]) -> list[Any]:
    """Those that are listed; or else those of the space group that is named."""
    import gemmi

    def first(*tags: str) -> list[str]:
        return next((columns[tag] for tag in tags if tag in columns), [])

    listed = first("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
    hall = first("_space_group_name_hall", "_symmetry_space_group_name_hall")
    name = first("_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m") or first(
        "_space_group_it_number", "_symmetry_int_tables_number"
    )
    angles = {x: _numbers(columns, f"_cell_angle_{x}")[0] for x in ("alpha", "gamma")}
    group = gemmi.find_spacegroup_by_name(name[0], **angles) if name else None
    if listed:
        operations = {x.triplet(): x for x in (gemmi.Op(text).wrap() for text in listed)}
        if group and len(operations) < len(group.operations()):
            warnings.warn(
                f"the CIF names the space group {name[0]}, but lists only {len(operations)} of its "
                f"{len(group.operations())} operations. Only those were applied: check the formula",
                stacklevel=3,
            )
        return list(operations.values())
    if hall:
        return list(gemmi.symops_from_hall(hall[0]))
    if not name:
        warnings.warn("the CIF gives no symmetry, so it is taken for P1", stacklevel=3)
        return [gemmi.Op("x,y,z")]
    if group is None:
        raise ValueError(f"the space group {name[0]!r} is not known: list its operations")
    if group.ext in ("1", "2") and ":" not in name[0]:
        raise ValueError(
            f"the space group {name[0]} has two choices of origin: list its operations, or write "
            f"'{group.hm} :1' or '{group.hm} :2'"
        )
    return list(group.operations())


def _expanded(sites: Atoms, operations: list[Any]) -> Atoms:
    """The images of a site on a special position become one atom, at their mean."""
    matrices = np.array([x.float_seitz() for x in operations])[:, :3]
    owners, places = [], []
    for k, site in enumerate(sites.get_scaled_positions()):
        images = matrices @ [*site, 1]
        gaps = images[:, None] - images
        gaps -= np.rint(gaps)
        same = np.linalg.norm(gaps @ sites.cell.array, axis=2) < SAME_PLACE
        images -= (gaps * same[..., None]).sum(axis=1) / same.sum(axis=1)[:, None]
        places.append(images[same.argmax(axis=1) == np.arange(len(images))])
        owners += [k] * len(places[-1])
    host = sites[owners]
    host.set_scaled_positions(np.concatenate(places) % 1)
    return host
