"""Handing a file to another library's reader, as a clean copy with a plain name."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ase import Atoms

from ._encode import scratch_folder
from ._species import Labelled
from ._text import Warn, encoding_of, first_bytes, open_bytes, open_lines, with_e_exponents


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
        with explained(format):
            wanted = slice(index, index + 1 or None)
            if ioformats[format].single:
                wanted = slice(None)
            frames = ase.io.read(str(copy), wanted, format, do_not_split_by_at_sign=True)
    if not frames or (ioformats[format].single and index not in (0, -1)):
        raise ValueError(f"there is no frame {index} in it, read as {format}")
    atoms = frames[0]
    if not isinstance(atoms, Atoms):
        raise ValueError(f"it holds no atoms, read as {format}")
    return Labelled(atoms, atoms.get_chemical_symbols())
