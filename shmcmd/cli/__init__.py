"""The `shmcmd` command: arguments in, tables and plots out."""

from ._main import main

__all__ = ["main"]
