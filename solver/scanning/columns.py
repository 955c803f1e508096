"""The columns that a user's observables add to the table of a scan."""

import logging
from collections.abc import Mapping
from typing import Any

from ...language.kinds import Kind
from ..states.observables import Places, named_observables
from ..states.result import Result
from .table import Row

logger = logging.getLogger("mpocompiler")


class Columns:
    """The `observables` of `scan`, checked before anything is solved."""

    def __init__(
        self, observables: Mapping[str, Any] | None, orbitals: Mapping[str, Kind], places: Places
    ) -> None:
        self.observables = named_observables(observables, orbitals, places)
        self.names = [
            column
            for name, each in self.observables.items()
            for column in ([name] if each.is_real else [name, f"{name}_imag"])
        ]

    def fill(self, row: Row, result: Result, params: Mapping[str, Any]) -> None:
        """Measure `result`. An observable that fails costs only its own cell, and leaves a message."""
        for name, observable in self.observables.items():
            try:
                value = observable.of(result, params)
            except Exception as error:
                message = " ".join(f"The observable {name} failed: {error}".split())
                row["message"] = f"{row['message']} {message}".strip()
                logger.warning(message)
                continue
            row[name] = value.real
            if not observable.is_real:
                row[f"{name}_imag"] = value.imag
