"""Read seedname_hr.dat and seedname_wsvec.dat, as wannier90 writes them and as people save them again."""

import codecs
import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import ModelError
from ...files.atomic import PathLike
from ...files.reading import open_saved

Vector = tuple[int, ...]
#: The lattice vector R, and the orbitals m and n, which count from 0.
Key = tuple[Vector, int, int]

#: Fortran may write an exponent with D, or with no letter at all if it has three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r"[#!%]|//")


class Element(NamedTuple):
    """⟨m, 0|H|n, R⟩ as it is listed on `line`, and the degeneracy of R by which it is to be divided."""

    value: complex
    degeneracy: int
    line: int


class _Lines:
    """The words of each line that has any, but for comments. `number` is that of the last line read."""

    def __init__(self, path: PathLike) -> None:
        with open_saved(path) as file:
            content = file.read()
        # Only the comments may hold anything but ASCII, so the code page does not matter.
        text = content.decode(json.detect_encoding(content), "replace").removeprefix(codecs.BOM_UTF8.decode())
        self.path, self.number = path, 0
        lines = re.split(r"\r*\n|\r", text.rstrip("\x1a\0").replace("−", "-"))
        words = (re.split(r"[\s;]+|,\s", _COMMENT.split(line)[0]) for line in lines)
        self.rest = [(number, own) for number, each in enumerate(words, 1) if (own := _cleaned(each))][::-1]

    def take(self, what: str) -> list[str]:
        """The next line, which should hold `what`."""
        if not self.rest:
            raise ModelError(
                f"{self.path} ends after line {self.number}, before {what}. It is truncated: copy it again."
            )
        self.number, words = self.rest.pop()
        return words

    def numbers(self, what: str, integers: int, reals: int = 0) -> tuple[list[int], list[float]]:
        """The next line as so many whole numbers and then real ones."""
        words = self.take(what)
        values = _leading_numbers(words)
        if len(values) != integers + reals or not all(value.is_integer() for value in values[:integers]):
            raise self.error(f"expected {what}, but found {' '.join(words)!r:.80}")
        return [int(value) for value in values[:integers]], values[integers:]

    def error(self, problem: str) -> ModelError:
        """The error for the last line read."""
        return ModelError(f"{self.path}, line {self.number}: {problem}. Correct it, or copy the file again.")


def read_hr(path: PathLike) -> tuple[int, dict[Key, Element]]:
    """The number of orbitals, and every element of a `_hr.dat` file."""
    lines = _Lines(path)
    _skip_title(lines)
    count, n_vectors = (_count(lines, f"the number of {what}") for what in ("orbitals", "lattice vectors"))
    degeneracies: list[int] = []
    while len(degeneracies) < n_vectors:
        words = lines.take(f"the last of the {n_vectors} degeneracies")
        values = _leading_numbers(words)
        if not 0 < len(values) <= n_vectors - len(degeneracies) or any(v < 1 or v % 1 for v in values):
            wanted = f"{n_vectors - len(degeneracies)} more of the {n_vectors} degeneracies"
            raise lines.error(f"expected {wanted}, each 1 or more, but found {' '.join(words)!r:.80}")
        degeneracies += map(int, values)

    rows: dict[Key, tuple[complex, int]] = {}
    total = n_vectors * count**2
    while len(rows) < total:
        what = f"row {len(rows) + 1} of {total} (zeros count too), as R1 R2 R3 m n Re Im"
        (*R, m, n), parts = lines.numbers(what, 5, 2)
        if not (1 <= m <= count and 1 <= n <= count):
            raise lines.error(f"the orbitals {m} and {n} are not both among the {count} of the header")
        if (key := (tuple(R), m - 1, n - 1)) in rows:
            raise lines.error(f"this element is on line {rows[key][1]} already")
        rows[key] = complex(*parts), lines.number
    if lines.rest:
        lines.take("")
        raise lines.error(
            f"the header announces only {total} rows, for {count} orbitals and {n_vectors} vectors"
        )
    by_vector = _degeneracies(lines, rows, degeneracies)
    return count, {key: Element(value, by_vector[key[0]], line) for key, (value, line) in rows.items()}


def read_wsvec(path: PathLike, elements: dict[Key, Element]) -> dict[Key, list[Vector]]:
    """For each of `elements`, the translations over which a `_wsvec.dat` file spreads it."""
    lines, shifts = _Lines(path), dict[Key, list[Vector]]()
    if lines.rest and len(_leading_numbers(lines.rest[-1][1])) != 5:
        lines.take("a title")
    while lines.rest or len(shifts) < len(elements):
        (*R, m, n), _ = lines.numbers(f"element {len(shifts) + 1} of {len(elements)}, as R1 R2 R3 m n", 5)
        if (key := (tuple(R), m - 1, n - 1)) in shifts or key not in elements:
            raise lines.error(
                "this element is listed twice" if key in shifts else "the _hr.dat has no such element"
            )
        count = _count(lines, "the number of translations")
        shifts[key] = [tuple(lines.numbers("a translation, as T1 T2 T3", 3)[0]) for _ in range(count)]
    return shifts


def _skip_title(lines: _Lines) -> None:
    """Go to the two counts. The title may be missing, or be several lines, or begin with a number."""
    while lines.rest and not _leading_numbers(lines.rest[-1][1]):
        lines.take("a title")
    ahead = lines.rest[::-1]
    in_doubt = ahead and ahead[0][0] == 1 and not _fits_header(ahead)
    if in_doubt and (_fits_header(ahead[1:]) or len(_leading_numbers(ahead[0][1])) > 1):
        lines.take("a title")


def _fits_header(lines: list[tuple[int, list[str]]]) -> bool:
    """Whether the first two lines are counts that account for all the numbers after them."""
    counts = [_leading_numbers(words) for _, words in lines[:2]]
    if list(map(len, counts)) != [1, 1]:
        return False
    [orbitals], [vectors] = counts
    return sum(len(_leading_numbers(words)) for _, words in lines[2:]) == vectors * (1 + 7 * orbitals**2)


def _count(lines: _Lines, what: str) -> int:
    [count], _ = lines.numbers(what, 1)
    if count < 1:
        raise lines.error(f"{what} is {count}")
    return count


def _degeneracies(
    lines: _Lines, rows: dict[Key, tuple[complex, int]], listed: list[int]
) -> dict[Vector, int]:
    """The degeneracy of each R. The list does not name its vectors, so it has to follow an order."""
    first_lines: dict[Vector, list[int]] = {}
    for (R, _, _), (_, line) in rows.items():
        first_lines.setdefault(R, []).append(line)
    vectors = list(first_lines)
    if len(vectors) > len(listed):
        rarest = min(vectors, key=lambda R: len(first_lines[R]))
        lines.number = first_lines[rarest][0]
        raise lines.error(f"R = {rarest} lacks some rows, and there are more than {len(listed)} vectors")
    for R in vectors:
        if opposite(R) not in first_lines:
            lines.number = first_lines[R][0]
            raise lines.error(f"R = {R} is listed, but not its opposite, so H is not Hermitian")
    fitting = list(_orders(vectors, listed))
    if len(fitting) > 1:
        fitting = [each for each in fitting if _tiles_a_grid(each)] or fitting
    if len(fitting) != 1:
        lines.number = first_lines[vectors[0]][0]
        problem = "could go with the vectors in more than one way" if fitting else "differ between R and -R"
        raise lines.error(f"the degeneracies above {problem}. List both by rising R1, then R2, then R3")
    return fitting[0]


def _orders(vectors: list[Vector], listed: list[int]) -> Iterator[dict[Vector, int]]:
    """Those of two matchings that treat R and -R alike: by the rows, and by wannier90's own, rising order."""
    by_rows, rising = (dict(zip(order, listed, strict=True)) for order in (vectors, sorted(vectors)))
    for each in [by_rows] + [rising] * (rising != by_rows):
        if all(each[R] == each[opposite(R)] for R in vectors):
            yield each


def _tiles_a_grid(degeneracies: dict[Vector, int]) -> bool:
    """Whether, for some grid of k-points, the degeneracy of each R is the number of its equivalents."""
    points = round(sum(1 / each for each in degeneracies.values()))
    divisors = [n for n in range(1, points + 1) if points % n == 0]
    for grid in ((a, b, points // (a * b)) for a in divisors for b in divisors if points % (a * b) == 0):
        classes = {R: tuple(r % n for r, n in zip(R, grid, strict=True)) for R in degeneracies}
        sizes = Counter(classes.values())
        if all(sizes[classes[R]] == degeneracies[R] for R in degeneracies):
            return True
    return False


def opposite(R: Vector) -> Vector:
    """-R."""
    return tuple(-each for each in R)


def _cleaned(words: list[str]) -> list[str]:
    """Without empty words. Two or more commas in a word part columns, and a single one is a decimal sign."""
    parts = (part for word in words for part in (word.split(",") if word.count(",") > 1 else [word]))
    return [bare for part in parts if (bare := part.strip("\"',"))]


def _leading_numbers(words: list[str]) -> list[float]:
    """The numbers up to the first word that is none. What follows is a remark."""
    values = []
    for word in words:
        if not (match := _NUMBER.fullmatch(word.replace(",", "."))):
            break
        if not math.isfinite(value := float(f"{match[1]}e{match[2] or match[3] or 0}")):
            break
        values.append(value)
    return values
