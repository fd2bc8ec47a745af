"""Structure files and potential tables in, trajectories out."""

from ._read import read
from ._table import read_table
from ._writer import TrajectoryWriter

__all__ = ["TrajectoryWriter", "read", "read_table"]
