from numpy import ndarray

from .system import System

def impulsive_virial(system: System, jumps: ndarray, cores: ndarray, only_cores: bool) -> float: ...
