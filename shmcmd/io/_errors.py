"""Errors that name their file, in one line."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def naming(action: str, path: os.PathLike[str]) -> Iterator[None]:
    """Reword errors as "cannot ACTION PATH: cause", keeping their kind and errno."""
    prefix = f"cannot {action} {os.fspath(path)}"
    try:
        yield
    except OSError as error:
        kind = type(error) if type(error).__module__ == "builtins" else OSError
        renamed = kind(" ".join(f"{prefix}: {error.strerror or error}".splitlines()))
        renamed.errno = error.errno
        raise renamed from None
    except ValueError as error:
        raise ValueError(" ".join(f"{prefix}: {error}".splitlines())) from None
