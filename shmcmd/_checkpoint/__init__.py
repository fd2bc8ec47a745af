"""The checkpoint format, which docs/checkpoints.md describes."""

from ._file import blaming, read, remove_leftovers, write
from ._objects import describe_atoms, describe_settings, restore_atoms, restore_settings

__all__ = [
    "blaming",
    "describe_atoms",
    "describe_settings",
    "read",
    "remove_leftovers",
    "restore_atoms",
    "restore_settings",
    "write",
]
