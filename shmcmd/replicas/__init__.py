"""Many samplers at once: independent chains, scans over state points, and parallel tempering."""

from ._independent import chains, scan
from ._results import FailedChainWarning, Point, Scan, Tempering
from ._tempering import tempering

__all__ = ["FailedChainWarning", "Point", "Scan", "Tempering", "chains", "scan", "tempering"]
