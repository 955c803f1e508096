"""The table of a scan as a file, which users open in spreadsheets."""

import csv
import errno
import os
import re
import shutil
from pathlib import Path

import pytest
import sympy as sp
from command_line import mpoc
from places import FIXTURES
from scans import energies, here, read

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.solver import Scan


def test_a_table_loads_as_it_was_saved(tmp_path):
    H = mc.Hamiltonian(models.square_hubbard().expr, defaults={"t": 1, "tp": 0})
    grid = [{"U": 0.5}, {"U": 2, "filling": {"up": "1/2", "down": "1/3"}}, {"U": 1, "filling": "1/5"}]
    table = here(grid, H, output=tmp_path / "scan.csv")
    loaded = Scan.load(tmp_path / "scan.csv")
    assert (loaded.axes, loaded.rows) == (table.axes, table.rows)
    assert "shared as N_down=3, N_up=3" in loaded.rows[0]["notes"]
    assert loaded.result(1).charges["N_down"] == 2
    with pytest.raises(mc.ModelError, match=r"has no result.*Use"):
        loaded.result(2)


@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-8", ","), ("utf-8-sig", ";"), ("utf-16", "\t")])
def test_a_table_of_version_1_loads_also_from_a_spreadsheet(encoding, delimiter, tmp_path):
    text = (FIXTURES / "scan-v1.csv").read_text().replace(",", delimiter).replace("True", "TRUE")
    (tmp_path / "scan.csv").write_bytes((text + "\n").replace("\n", "\r\n").encode(encoding))
    [row] = Scan.load(tmp_path / "scan.csv").rows
    assert (row["V"], row["K"], row["converged"], [row["energy"]]) == (0.5, 0, True, energies([0.5]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("status", "state", "column 'status'"),
        ("0.5,", '"0,5",', "row 1.*V is '0,5'"),
        (",True", "", "cells for"),
    ],
)
def test_a_spoilt_table_is_refused(old, new, message, tmp_path):
    (tmp_path / "scan.csv").write_text((FIXTURES / "scan-v1.csv").read_text().replace(old, new))
    with pytest.raises(mc.ModelError, match=message):
        Scan.load(tmp_path / "scan.csv")


def test_a_table_of_version_3_loads():
    table = Scan.load(FIXTURES / "scan-v3.csv")
    assert (table["V"].tolist(), table["-n"].tolist(), table["energy"]) == ([-0.5], [-0.5], energies([-0.5]))


FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "'=A1", "''-1", "a;=A1", "a;' +1", "a\t@b", '"=A1"', "a\n=b"]


def test_text_never_becomes_a_formula_and_numbers_stay_numbers(tmp_path):
    H = mc.Hamiltonian(sp.Symbol("=V") * mc.Fermion("c").n(mc.x, mc.y))
    table = here({"=V": [-0.5] * len(FORMULAS)}, H, observables={"-n": lambda _: -1e-7})
    for row, text in zip(table.rows, FORMULAS, strict=True):
        row["message"] = text
    table.save(path := tmp_path / "scan.csv")
    for delimiter in ",;\t":
        with open(path, newline="", encoding="utf-8") as file:
            cells = [cell.strip() for line in csv.reader(file, delimiter=delimiter) for cell in line]
        # A line starts with its negative V.
        assert [cell for cell in cells if re.match(r"[=+@]|-(?!\d)", cell)] == []
    assert [read(path)[0][name] for name in ("'=V", "'-n")] == ["-0.5", "-1e-07"]
    loaded = Scan.load(path)
    assert (loaded.axes, loaded.observables, loaded.rows) == (("=V",), ("-n",), table.rows)


@pytest.mark.parametrize(
    ("position", "has_points"), [(0, True), (1, True), (2, False), (9, False), (15, False)]
)
def test_a_column_of_the_user_is_no_axis(position, has_points, tmp_path):
    if has_points:
        shutil.copytree(FIXTURES / "scan-v1.points", tmp_path / "scan-v1.points")
    header, line = csv.reader((FIXTURES / "scan-v1.csv").read_text().splitlines())
    header.insert(position, "remark")
    line.insert(position, "fine, I think")
    with open(tmp_path / "scan.csv", "w", newline="") as file:
        csv.writer(file).writerows([header, line])
    table = Scan.load(tmp_path / "scan.csv")
    assert (table.axes, table["remark"].tolist()) == (("V",), ["fine, I think"])


@pytest.fixture
def lock(monkeypatch):
    """A file which, while it exists, keeps tables from being replaced, as a spreadsheet on Windows does."""
    replace = os.replace

    def unless_locked(source, target):
        if Path(target).suffix == ".csv" and Path(target).with_suffix(".lock").exists():
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", unless_locked)
    return lambda table: table.with_suffix(".lock")


def test_a_locked_table_is_written_once_it_is_free(lock, tmp_path, caplog):
    output, ended = tmp_path / "scan.csv", []

    def lock_until_the_last(row):
        ended.append(row)
        lock(output).touch() if len(ended) < 3 else lock(output).unlink()

    assert here({"V": [0, 1, 2]}, output=output, on_point=lock_until_the_last)["energy"] == energies(
        [0, 1, 2]
    )
    assert [line["status"] for line in read(output)] == ["solved"] * 3
    assert caplog.text.count("Access is denied") == 1
    assert "out of date" not in caplog.text


def test_a_table_that_stays_locked_costs_no_point(lock, tmp_path):
    output = tmp_path / "scan.csv"
    here({"V": [0]}, output=output)
    lock(output).touch()
    line = f"scan square_tv --Ly 2 --rings 3 --finite --filling 1/2 --chi 8 --K 0 --grid V=0 -q -o {output}"
    assert "out of date, but all points are saved" in mpoc(line, code=1).err
    assert here({"V": [0, 1]}, output=output)["status"].tolist() == ["reused", "solved"]
    lock(output).unlink()
    assert here({"V": [0, 1]}, output=output)["status"].tolist() == ["reused", "reused"]
