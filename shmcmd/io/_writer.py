"""The public trajectory writer."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Self

from ase import Atoms

from .._common.checks import flag
from ._trajectory import TrajectoryFile


class TrajectoryWriter:
    """Writes the current state of `atoms` as one more frame each time it is called.

    Attach it to a sampler, or give it to ASE's dynamics or optimisers as ``trajectory=``. Close
    it at the end, most simply by a ``with`` block: until then no other writer may use the file.
    ``len(writer)`` is the number of frames written.

    Parameters
    ----------
    path : str or path-like
        The file. Its extension chooses the format: dcd, xtc, trr, nc, h5, pdb, gro, lammpstrj, xyz
        or extxyz. All but h5, pdb and gro get the atoms' names in NAME.top.pdb beside them.
    atoms : ase.Atoms
        The system to follow; it is never changed. One length unit is written as 1 Å. In xyz and
        lammpstrj its number and species may change between frames, and it may be empty.
    overwrite : bool, default False
        Whether to replace files that exist, NAME.top.pdb included.
    wrap : bool, default True
        Whether to fold positions into the periodic cell on output. If not, they stay continuous.

    Raises
    ------
    FileExistsError
        If the file exists, or NAME.top.pdb holds other atoms, and `overwrite` is false.
    BlockingIOError
        If another writer or a running job is using the file, whatever `overwrite` is.
    ValueError
        If the extension is unknown, or the format cannot hold these atoms.

    Examples
    --------
    >>> with TrajectoryWriter("fluid.dcd", sampler.atoms) as writer:  # doctest: +SKIP
    ...     sampler.attach(writer, interval=10)
    ...     sampler.run(1000)
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        atoms: Atoms,
        *,
        overwrite: bool = False,
        wrap: bool = True,
    ) -> None:
        overwrite, wrap = flag("overwrite", overwrite), flag("wrap", wrap)
        self._file = TrajectoryFile.prepare(path, atoms, overwrite=overwrite, wrap=wrap)
        self._file.create()

    def write(self, atoms: Atoms | None = None) -> None:
        """Append a frame. If that fails, the frames before it stay readable.

        Parameters
        ----------
        atoms : ase.Atoms, optional
            What to write in place of the writer's own atoms. It may also be what ASE's optimisers
            work on: a filter gives the atoms behind it, and a band gives a frame for each image.

        Raises
        ------
        ValueError
            If a position is not finite or too large for the format; if the system has become
            periodic or ceased to be; if the number or species of the atoms changed in a format
            other than xyz and lammpstrj; or if the writer is closed.
        OSError
            If the disk is full, or this is a forked copy of the process that made the writer.
        """
        if atoms is None:
            self._file.write()
        elif hasattr(atoms, "iterimages"):
            for image in atoms.iterimages():
                self._file.write(image)
        else:
            raise TypeError(f"atoms must be an ase.Atoms, not {type(atoms).__name__}")

    def __call__(self, atoms: Atoms | None = None) -> None:
        """Append a frame, as `write` does."""
        self.write(atoms)

    def set_description(self, description: Mapping[str, Any]) -> None:
        """Accept the settings that ASE's dynamics and optimisers hand to their trajectory.

        Parameters
        ----------
        description : mapping
            The settings. They are not stored, because these formats have no place for them.
        """

    def close(self) -> None:
        """Finish the file, and free it for other writers. Closing twice does no harm."""
        self._file.close()

    def __len__(self) -> int:
        return self._file.frames

    def __bool__(self) -> bool:
        return True  # even with no frames yet

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _expect_varying_atoms(self, species: Sequence[str]) -> None:
        """Before a run in which atoms of these species come and go: refuse, or number the types."""
        self._file.expect_varying_atoms(species)
