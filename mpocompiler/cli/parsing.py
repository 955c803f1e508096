"""From the text of options to the arguments of the library. Nothing here evaluates text."""

import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ..errors import ModelError

if TYPE_CHECKING:
    from ..geometry.cylinder import Cylinder

MOST_VALUES = 10_000


def given(**options: Any) -> dict[str, Any]:
    """The options that are not None, so that the library's own defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None}


def named(items: Iterable[str] | None, flag: str) -> dict[str, str]:
    """A dict from items of the form NAME=VALUE."""
    values = {}
    for item in items or ():
        name, _, value = (part.strip() for part in item.rpartition("="))
        if not name or not value:
            raise ModelError(f"Cannot read {flag} {item!r}. Write {flag} NAME=VALUE.")
        if name in values:
            raise ModelError(f"{flag} gives {name} twice. Remove one.")
        values[name] = value
    return values


def parameters(items: Iterable[str] | None) -> dict[str, str]:
    """The values of --set. One item may hold several, separated by commas."""
    groups = (item.split(",") if item.count("=") > 1 else [item] for item in items or ())
    return named((part for group in groups for part in group), "--set")


def series(text: str, flag: str) -> list[Any]:
    """The numbers "A,B,C", or "FIRST:LAST:COUNT" for equal steps that include both ends."""
    from ..language.values import parse_integer, parse_number

    what = f"A value of {flag}"
    if ":" not in text:
        return [parse_number(value, what) for value in text.split(",")]
    if text.count(":") != 2:
        raise ModelError(f"Cannot read {flag} {text!r}. Write FIRST:LAST:COUNT, as in 0:1:5, or A,B,C.")
    *ends, number = text.split(":")
    first, last = (parse_number(end, what) for end in ends)
    count = parse_integer(number, f"COUNT in {flag} FIRST:LAST:COUNT")
    if not 2 <= count <= MOST_VALUES:
        raise ModelError(f"{flag} {text} asks for {count} values. Choose a COUNT from 2 to {MOST_VALUES}.")
    return [first + (last - first) * step / (count - 1) for step in range(count)]


def cylinder(
    Ly: str | None,
    rings: str | None = None,
    finite: bool = False,
    twist: str | None = None,
    order: str | None = None,
    edges: str | None = None,
) -> "Cylinder":
    """The cylinder that the options describe."""
    from ..geometry.cylinder import Cylinder

    if Ly is None:
        raise ModelError("The cylinder needs a circumference. Add --Ly, as in --Ly 6.")
    if finite and rings is None:
        raise ModelError("A finite cylinder needs a length. Add --rings, as in --rings 8.")
    labels = None if order is None else order.split(",")
    return Cylinder(**given(Ly=Ly, rings=rings, finite=finite, twist=twist, order=labels, edges=edges))


def ring(text: str) -> tuple[int, int]:
    """The two integers of --rolled."""
    from ..language.values import parse_integer

    if text.count(",") != 1:
        raise ModelError(f"Cannot read --rolled {text!r}. Write M,N, as in --rolled 2,-1.")
    m, n = (parse_integer(part, "Each number of --rolled") for part in text.split(","))
    return m, n


def chi(text: str | None) -> int | list[int]:
    """One bond dimension, or a schedule."""
    from ..language.values import parse_integer

    if text is None:
        raise ModelError("The solver needs a bond dimension. Add --chi, as in --chi 128.")
    steps = [parse_integer(step, "chi") for step in text.split(",")]
    return steps if steps[1:] else steps[0]


def filling(items: list[str] | None) -> str | dict[str, str] | None:
    """One fraction, or a fraction for each orbital."""
    parts = [part for item in items or () for part in item.split(",")]
    if len(parts) == 1 and "=" not in parts[0]:
        return parts[0]
    return named(parts, "--filling") or None


def initial(text: str | None) -> str | list[int] | None:
    """The path of a saved state, or a digit for the state of each site, with or without commas."""
    if text is None or os.path.exists(text) or not re.fullmatch(r"[0-9][0-9, ]*", text):
        return text
    return [int(digit) for digit in text if digit.isdigit()]
