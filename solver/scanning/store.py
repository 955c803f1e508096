"""Where a scan keeps its table, its results and its checkpoints."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from ...errors import ModelError
from ...files.atomic import PathLike
from ...progress import logger
from ..states.result import Result
from .table import Scan


class Store:
    """The table at `output` and the folder of points beside it. Without `output` it does nothing."""

    def __init__(self, output: PathLike | None) -> None:
        self.table = self.folder = None
        self._is_stale = False
        if output is None:
            return
        self.table = Path(output).expanduser().absolute()
        if self.table.suffix.lower() != ".csv":
            raise ModelError(f"The output of a scan is a table, which {output} is not. End it in .csv.")
        self.folder = self.table.with_suffix(".points")
        try:
            self.folder.mkdir(exist_ok=True)
            # A folder that takes no files must show now, and not when the first point has been solved.
            TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise ModelError(
                f"Cannot keep the points in {self.folder}: {error.strerror}. Choose another output."
            ) from error

    def result_file(self, name: str) -> Path | None:
        """Where the point with the digest `name` is saved."""
        return self.folder and self.folder / f"{name}.h5"

    def checkpoint(self, name: str) -> Path | None:
        """Where that point is kept while it runs."""
        return self.folder and self.folder / f"{name}.checkpoint.h5"

    def load(self, name: str) -> Result | None:
        """The saved result, unless it is missing or damaged and has to be found again."""
        path = self.result_file(name)
        try:
            return Result.load(path) if path else None
        except ModelError:
            return None

    def save(self, name: str, result: Result) -> None:
        """Save a result in place of its checkpoint."""
        if (path := self.result_file(name)) and (checkpoint := self.checkpoint(name)):
            result.save(path)
            with suppress(OSError):  # Another program may hold it open. It does no harm.
                checkpoint.unlink()

    def write_table(self, table: Scan) -> None:
        """Bring the CSV file up to date, if possible. The points are saved apart, so nothing is lost."""
        if not self.table:
            return
        try:
            table.save(self.table)
            self._is_stale = False
        except ModelError as error:
            if not self._is_stale:
                logger.error("%s The scan goes on, and tries again after each point.", error)
            self._is_stale = True

    def close(self, table: Scan) -> None:
        """Try a last time to write a table that is out of date."""
        if self._is_stale:
            self.write_table(table)
        if self._is_stale:
            logger.error("%s is out of date, but all points are saved. Run the scan again.", self.table)
