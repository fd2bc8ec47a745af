"""The values of flags, from their text. A flag that was not given is None."""

import math
import os
import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..moves import Piecewise
from ..replicas._plan import MAX_CHAINS


class UsageError(ValueError):
    """The flags do not make sense, alone or together."""


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: x for name in names if (x := getattr(args, name, None)) is not None}


def refuse(args: Namespace, names: Iterable[str], circumstance: str) -> None:
    """A flag that was ignored would leave the user mistaken about what was sampled."""
    for name in given(args, names):
        raise UsageError(f"{flag(name)} has no effect {circumstance}")


def plain(name: str) -> str:
    """A name without its case and punctuation."""
    return "".join(filter(str.isalnum, name.lower()))


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a finite number")


def positive(text: str) -> float:
    if number(text) <= 0:
        raise ArgumentTypeError(f"must be positive, not {text}")
    return number(text)


def integer(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        if not number(text).is_integer():
            raise ArgumentTypeError(f"{text!r} is not a whole number") from None
        return int(number(text))  # such as 1e6


def at_least(minimum: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not minimum <= integer(text) <= 2**62:
            raise ArgumentTypeError(f"must be from {minimum} to 2**62, not {text}")
        return integer(text)

    return count


def numbers(text: str) -> list[float]:
    return [number(item) for item in text.split(",")]


def several(value: Callable[[str], float]) -> Callable[[str], list[float]]:
    """From a list with commas, in which FIRST:LAST:COUNT stands for evenly spaced values."""

    def expand(item: str) -> list[float]:
        if item.count(":") != 2:
            return [value(item)]
        first, last, count = item.split(":")
        if not 2 <= integer(count) <= MAX_CHAINS:
            raise ArgumentTypeError(f"in FIRST:LAST:COUNT, COUNT must be from 2 to {MAX_CHAINS:,}")
        # Rounded, so that 0.1:0.9:9 holds 0.3 as it would be typed.
        return [float(f"{x:.14g}") for x in np.linspace(value(first), value(last), integer(count))]

    return lambda text: [x for item in text.split(",") for x in expand(item)]


def assignments(text: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in text.split(","):
        key, _, value = map(str.strip, item.partition("="))
        if not key or not value:
            raise ArgumentTypeError(f"{item!r} is not of the form NAME=VALUE")
        if key in found:
            raise ArgumentTypeError(f"{key} is given twice")
        found[key] = value
    return found


def by_pair(text: str) -> dict[tuple[str, str], str]:
    """From Ar=x,Ar-Kr=y."""
    found = {}
    for key, value in assignments(text).items():
        first, _, second = key.title().partition("-")
        pair = min(first, second or first), max(first, second or first)
        if pair in found:
            raise ArgumentTypeError(f"{key} is given twice")
        found[pair] = value
    return found


def parameter(text: str) -> float | dict[tuple[str, str], float]:
    if "=" not in text:
        return number(text)
    return {pair: number(value) for pair, value in by_pair(text).items()}


def by_species(value: Callable[[str], Any]) -> Callable[[str], Any]:
    """From one value, or from Ar=x,Kr=y. A value may have commas of its own."""

    def parse(text: str) -> Any:
        if "=" not in text:
            return value(text)
        found: dict[str, Any] = {}
        for item in re.split(r",(?=[^,=]*=)", text):
            symbol, equals, rest = map(str.strip, item.partition("="))
            if not (symbol and equals):
                raise ArgumentTypeError(f"{item!r} is not of the form NAME=VALUE")
            if symbol.lower() in map(str.lower, found):
                raise ArgumentTypeError(f"{symbol} is given twice")
            found[symbol] = value(rest)
        return found

    return parse


def cutoff(text: str) -> object:
    return "half-box" if plain(text) == "halfbox" else parameter(text)


def composition(text: str) -> dict[str, float]:
    shares = assignments(text.title() if "=" in text else f"{text.title()}=1")
    return {symbol: number(share) for symbol, share in shares.items()}


def charges(text: str) -> str | dict[str, float]:
    if text.lower() == "file":
        return "file"
    return {symbol: number(charge) for symbol, charge in assignments(text.title()).items()}


def species(text: str) -> dict[str, str] | list[str]:
    return assignments(text) if "=" in text else text.split(",")


def schedule(value: Callable[[str], float]) -> Callable[[str], float | Piecewise]:
    """From one value, or from VALUE:UNTIL,VALUE:UNTIL,VALUE."""

    def parse(text: str) -> float | Piecewise:
        if ":" not in text:
            return value(text)
        *pieces, last = (piece.split(":") for piece in text.split(","))
        if len(last) != 1 or any(len(piece) != 2 for piece in pieces):
            raise ArgumentTypeError(f"{text!r} is not of the form VALUE:UNTIL,...,VALUE")
        values = [value(piece[0]) for piece in (*pieces, last)]
        try:
            return Piecewise(values, until=[integer(piece[1]) for piece in pieces])
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return parse
