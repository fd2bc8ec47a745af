"""The checkpoint format, which docs/checkpoints.md describes."""

from .archive import blaming, read, write
from .keys import internal, stored
from .objects import describe_atoms, describe_settings, restore_atoms, restore_settings

__all__ = [
    "blaming",
    "describe_atoms",
    "describe_settings",
    "internal",
    "read",
    "restore_atoms",
    "restore_settings",
    "stored",
    "write",
]
