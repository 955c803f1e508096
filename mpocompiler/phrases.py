"""Pieces of messages."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches


def did_you_mean(name: str, names: Iterable[str]) -> str:
    """A sentence that suggests the closest of `names`, or nothing if none is close."""
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    matches = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean {by_lower_case[matches[0]]!r}?" if matches else ""


def assignments(values: Mapping[str, object], separator: str = ", ") -> str:
    """Text such as "N=6, K=3"."""
    return separator.join(f"{name}={value}" for name, value in values.items())


def counted(count: int, noun: str) -> str:
    """Text such as "1 ring" or "3 rings"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def added(summands: Iterable[str]) -> str:
    """Text such as "a - b + c", from "a", "-b" and "c"."""
    signed = (f"- {each[1:]}" if each.startswith("-") else f"+ {each}" for each in summands)
    return " ".join(signed).removeprefix("+ ")
