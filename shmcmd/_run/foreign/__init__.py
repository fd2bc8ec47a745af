"""Sampling under an ASE calculator that is none of our potentials; see docs/calculators.md.

The simulation's own `System` then holds only the configuration, with a model that has no energy,
so nothing can measure the surrogate by mistake. The surrogate lives in a second system, which only
the proposal sees.
"""

from .binding import CalculatorBinding
from .calculator import check_calculator
from .chain import CalculatorChain, check_closed
from .measurement import CalculatorMeasurement
from .memory import calculator_of, remembering
from .outline import Outline
from .surrogate import checked_surrogate

__all__ = [
    "CalculatorBinding",
    "CalculatorChain",
    "CalculatorMeasurement",
    "Outline",
    "calculator_of",
    "check_calculator",
    "check_closed",
    "checked_surrogate",
    "remembering",
]
