"""Structure files and potential tables in, trajectories out."""

from ._writer import TrajectoryWriter

__all__ = ["TrajectoryWriter"]
