"""Phase coexistence: by the distribution of N in one open box, or in the Gibbs ensemble."""

from ._distribution import Distribution, NoCoexistenceError
from ._gibbs import TwoPhases, gibbs
from ._macrostates import macrostates

__all__ = ["Distribution", "NoCoexistenceError", "TwoPhases", "gibbs", "macrostates"]
