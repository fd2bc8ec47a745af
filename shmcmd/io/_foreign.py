"""Handing a file to another library's reader, as a clean copy with a plain name."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from ase import Atoms

from ._encode import scratch_folder
from ._species import Labelled
from ._text import (
    Warn,
    encoding_of,
    first_bytes,
    open_bytes,
    open_lines,
    with_e_exponents,
    within_limit,
)

# Where a header counts its atoms; ASE would make room for them before it reads any.
_VASP_HEADER = r"\A(?:.*\n){5}(?P<names> *[A-Za-z].*\n)?(?P<counts>[ \t0-9]+)"
_COUNTS = {
    "vasp": _VASP_HEADER,
    "vasp-xdatcar": _VASP_HEADER,
    "cfg": r"Number of particles *= *(?P<counts>[0-9]+)",
    "cube": r"\A(?:.*\n){2}\s*-?(?P<counts>[0-9]+)",
    "eon": r"\A(?:.*\n){7}(?P<counts>[ \t0-9]+)",
    "gen": r"(?m)^\s*(?P<counts>[0-9]+)\s+[CcSsFf]\b",
    "gpumd": r"\A\s*(?P<counts>[0-9]+)",
    "xsf": r"PRIMCOORD.*\s+(?P<counts>[0-9]+)",
}


@contextmanager
def clean_copy(path: Path, name: str, warn: Warn) -> Iterator[Path]:
    with scratch_folder() as folder:
        copy = Path(folder, name)
        start = first_bytes(path)
        with open(path, "rb") as file:
            uncompressed = file.read(len(start)) == start
        if encoding_of(start):
            # ASE decodes by the locale, and every locale includes ASCII.
            with (
                open_lines(path, warn) as lines,
                open(copy, "w", encoding="ascii", errors="replace") as text,
            ):
                blank = ""  # held back, so that blank lines at the end are dropped
                for line in lines:
                    blank += "\n"
                    if line.text.strip():
                        text.write(blank[1:] + with_e_exponents(line.text) + "\n")
                        blank = ""
        elif not (uncompressed and _linked(copy, path)):
            with open_bytes(path) as source, open(copy, "wb") as target:
                shutil.copyfileobj(source, target)
        yield copy


def _linked(link: Path, target: Path) -> bool:
    try:
        link.symlink_to(target.absolute())
    except OSError:
        return False
    return True


@contextmanager
def explained(format: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        package = error.name or "tables"
        raise ValueError(f"the {format} format needs a package: pip install {package}") from None
    except Exception as error:  # these readers raise anything, a bare StopIteration included
        detail = (str(error).strip().splitlines() or [type(error).__name__])[-1][:200]
        raise ValueError(f"it is cut short or not valid {format} ({detail})") from None


def read_with_ase(path: Path, name: Path, format: str | None, index: int, warn: Warn) -> Labelled:
    import ase.io
    from ase.io.formats import UnknownFileTypeError, filetype, ioformats

    with clean_copy(path, name.stem + name.suffix.lower(), warn) as copy:
        try:
            format = format or filetype(str(copy))
        except UnknownFileTypeError:
            format = None
        if format not in ioformats or not ioformats[format].can_read:
            raise ValueError("its format is not recognised; give it a known extension or a format")
        labels = _check_header(copy, format)
        with explained(format):
            wanted = slice(index, index + 1 or None)
            if ioformats[format].single:
                wanted = slice(None)
            frames = ase.io.read(str(copy), wanted, format, do_not_split_by_at_sign=True)
    if not frames or (ioformats[format].single and index not in (0, -1)):
        raise ValueError(f"there is no frame {index} in it, read as {format}")
    atoms = frames[0]
    # Most of ASE's readers return no atoms when they find nothing that they know.
    if not isinstance(atoms, Atoms) or not (len(atoms) or format in ("traj", "db", "json")):
        raise ValueError(f"it holds no atoms, read as {format}")
    if _partly_occupied(atoms):
        warn("its partial occupancies are ignored: each site is filled with one atom")
    if format == "cif" and b"_atom_site_charge" in first_bytes(path):
        warn("its charges are ignored")
    if format in ("mol", "sdf"):
        warn("its bonds are ignored")
    if labels:
        return Labelled(atoms, labels, {name: re.split("[_0-9]", name)[0] for name in set(labels)})
    return Labelled(atoms, atoms.get_chemical_symbols())


def _check_header(copy: Path, format: str) -> list[str] | None:
    """Check the claimed number of atoms. A POSCAR's names are taken out of it and returned."""
    start = first_bytes(copy).decode("ascii", "replace").replace("\r", "")
    header = re.search(_COUNTS[format], start) if format in _COUNTS else None
    if header is None:
        return None
    counts = [int(count) for count in header["counts"].split()]
    if within_limit(sum(counts)) > copy.stat().st_size:
        raise ValueError(f"it is cut short or miscounted: {sum(counts):,} atoms claimed")
    if format != "vasp" or not header["names"]:
        return None
    # ASE would refuse names that are no elements, and merge Ar_1 with Ar_2.
    names = [name.partition("/")[0] for name in header["names"].split()[: len(counts)]]
    if len(names) < len(counts):
        raise ValueError(f"it has {len(counts)} counts of atoms but {len(names)} names")
    lines = copy.read_text("ascii").split("\n", 6)
    lines[5] = "X " * len(counts)
    copy.write_text("\n".join(lines), "ascii")
    return np.repeat(names, counts).tolist()


def _partly_occupied(atoms: Atoms) -> bool:
    sites = atoms.info.get("occupancy")
    shares = (
        [x for site in sites.values() for x in site.values()] if isinstance(sites, dict) else []
    )
    shares += [*atoms.arrays.get("occupancies", []), *atoms.arrays.get("occupancy", [])]
    return any(not isinstance(share, str) and share < 0.999 for share in shares)
