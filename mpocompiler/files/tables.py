"""CSV tables. Outside a column of text, an empty cell stands for None.

Text that a spreadsheet would run as a formula is written after an apostrophe, and read without it.
"""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..errors import ModelError
from .atomic import PathLike, atomic_write
from .reading import blame, open_saved

_TRUTH = {"true": True, "false": False}
#: A spreadsheet may also start a cell at a semicolon or a tab, if that is its delimiter.
_CELL_START, _FORMULA = r"(^|[;\t\r\n])", r"(?=[\s'\"]*[-=+@])"
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*,[\d,.]+([eE][-+]?\d+)?")


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a table in UTF-8, atomically."""
    text = io.StringIO()
    lines = [header, *([row.get(name) for name in header] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows(map(_defused, line) for line in lines)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


def _defused(cell: Any) -> Any:
    return re.sub(_CELL_START + _FORMULA, r"\1'", cell) if isinstance(cell, str) else cell


def read_table(
    path: PathLike, columns: Mapping[str, type], what: str
) -> tuple[list[str], list[dict[str, Any]]]:
    """The header and rows of the table of `what`, which has these `columns`. Others hold numbers or text.

    It may have been through a spreadsheet, and so be in any Unicode encoding, with semicolons or tabs.
    """
    with open_saved(path) as file, blame(path):
        content = file.read()
    try:
        text = content.decode(json.detect_encoding(content))
        delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        lines = [
            [re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", cell.strip()) for cell in line]
            for line in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        ]
    except (UnicodeDecodeError, csv.Error):
        raise ModelError(
            f"{path} is not a CSV table in Unicode. Give that of {what}, saved as UTF-8."
        ) from None
    header, *body = [line for line in lines if any(line)] or [[]]
    if missing := [name for name in columns if header.count(name) != 1]:
        raise ModelError(
            f"The first line of {path} must name the column {missing[0]!r} once. Give the table of {what}."
        )
    rows = []
    for number, line in enumerate(body, 1):
        try:
            if len(line) != len(header):
                raise ValueError(f"it has {len(line)} cells for {len(header)} columns")
            rows.append(
                {
                    name: _value(cell, name, columns.get(name))
                    for name, cell in zip(header, line, strict=True)
                    if name
                }
            )
        except ValueError as error:
            raise ModelError(
                f"Cannot read row {number} of {path}: {error}. Mend it, or write the table again."
            ) from None
    return [name for name in header if name], rows


def _value(cell: str, name: str, kind: type | None) -> Any:
    if kind is str:
        return cell
    if not cell:
        return None
    if kind is bool and cell.lower() in _TRUTH:
        return _TRUTH[cell.lower()]
    with suppress(ValueError):
        number = float(cell)
        if kind is float or (kind is None and not cell.lstrip("+-").isdigit()):
            return number
        if kind is not bool and number.is_integer():
            return int(number)
    if kind is None and not _DECIMAL_COMMA.fullmatch(cell):
        return cell
    raise ValueError(
        f"{name} is {cell!r}, and not {'True or False' if kind is bool else 'a number such as 2 or 0.5'}"
    )
