"""Errors and warnings that name their file, in one line."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path


def no_such_frame(index: int, count: int) -> ValueError:
    return ValueError(f"there is no frame {index}: it has {count}, counted from 0")


def torn_after(count: int) -> str:
    return f"it is cut short or damaged after frame {count - 1}, which is taken as the last"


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


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Callable[[str], None]]]:
    """The file and a function to warn with. Each warning is given once, if the read succeeds."""
    messages: dict[str, None] = {}
    with naming("read", Path(path)):
        yield Path(os.path.expanduser(path)), messages.setdefault
    for message in messages:
        warnings.warn(f"{os.fspath(path)}: {message}", stacklevel=4)
