"""Single values as people give them. Plain ones are read without importing sympy."""

import os
from fractions import Fraction
from numbers import Integral, Rational
from pathlib import Path
from typing import Any

from ..errors import ModelError


def whole_number(value: object, name: str, minimum: int | None = None) -> int:
    """`value` as an int, from anything that a person might type for one."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
    elif value is None:
        raise ModelError(f"{name} must be a whole number, not None.")
    else:
        from ..language.values import parse_integer

        number = parse_integer(value, name)
    if minimum is not None and number < minimum:
        raise ModelError(f"{name} must be at least {minimum}, not {number}.")
    return number


def real_number(value: object, name: str) -> Any:
    """`value` as a Fraction, or else as an exact sympy number, from anything that a person might type."""
    if isinstance(value, Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    from ..language.values import parse_real

    return parse_real(value, name)


def path_option(value: object, name: str) -> str:
    """`value` as a path, with ~ expanded."""
    if not isinstance(value, str | os.PathLike):
        raise ModelError(f"`{name}` must be a path, not {value!r}.")
    return os.path.expanduser(os.fspath(value))


def checkpoint_folder(value: object) -> Path | None:
    """The folder for the checkpoints of several runs, which is made if need be."""
    if value is None:
        return None
    folder = Path(path_option(value, "checkpoint"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(
            f"Cannot make the checkpoint folder {value}: {error.strerror}. Choose another."
        ) from error
    return folder
