"""Hopping tables and wannier90 files, against Bloch matrices that are summed directly."""

import logging
import re
from itertools import product

import fock
import numpy as np
import pytest
import sympy as sp

import mpocompiler as mc
from mpocompiler import models, x, y

#: The vectors of a 2x2x2 grid of k-points, in wannier90's order.
VECTORS = list(product((-1, 0, 1), repeat=3))
MOMENTA = np.random.default_rng(1).uniform(-3, 3, (5, 2))


def degeneracy(R):
    return 2 ** np.count_nonzero(R)


def elements():
    rng, table = np.random.default_rng(0), {}
    for R in VECTORS[:14]:
        matrix = (rng.normal(size=(2, 2, 2)) @ [1, 1j] / 3 ** np.count_nonzero(R)).round(6)
        table[R] = matrix if any(R) else matrix + matrix.conj().T
        table[tuple(-each for each in R)] = table[R].conj().T
    return table


def shifts(R, m, n):
    return [(0, 0, 0), (-2 * R[0], 0, 0)] if m != n and R[0] else [(0, 0, 0)]


KEYS = [(R, m, n) for R in VECTORS for n in (0, 1) for m in (0, 1)]
TABLE = elements()
HEADER = [" written on 1Jan2020 at 12:00:00", f"{2:12}", f"{27:12}"]
HEADER += ["".join(f"{degeneracy(R):5}" for R in VECTORS[first : first + 15]) for first in (0, 15)]
ROWS = [
    "".join(f"{each:5}" for each in (*R, m + 1, n + 1))
    + f"{TABLE[R][m, n].real:12.6f}{TABLE[R][m, n].imag:12.6f}"
    for R, m, n in KEYS
]
WSVEC = ["## written with use_ws_distance=.true."] + [
    " ".join(map(str, line))
    for R, m, n in KEYS
    for line in [(*R, m + 1, n + 1), [len(shifts(R, m, n))], *shifts(R, m, n)]
]


def text(lines):
    return "\n".join(lines) + "\n"


def read(folder, content=None, **options):
    content = text(HEADER + ROWS) if content is None else content
    (folder / "seed_hr.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    return mc.from_wannier90(folder / "seed_hr.dat", **options)


def direct_bands(k, spread=False):
    matrix = np.zeros((2, 2), complex)
    for R, m, n in KEYS:
        translations = shifts(R, m, n) if spread else [(0, 0, 0)]
        matrix[m, n] += TABLE[R][m, n] / degeneracy(R) * np.exp(1j * np.add(R, translations) @ k).mean()
    return np.linalg.eigvalsh(matrix)


def bands(H):
    return mc.Bands(H, resolution=4).at(*MOMENTA.T)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return read(tmp_path_factory.mktemp("plain"))


def test_hoppings_give_their_fock_matrix():
    hop, t = np.array([[1, 2j], [0.5, -1]]), sp.Symbol("t", real=True)
    table = {(0, 0): [[t, 1], [1, 0]], (1, -1): hop, (-1, 1): hop.conj().T}
    H = mc.from_hoppings(table, orbitals=["b", "a"], defaults={"t": 3})
    terms = [
        (value, [("ba"[m], 0, 0, True), ("ba"[n], *step, False)])
        for step, matrix in (table | {(0, 0): [[3, 1], [1, 0]]}).items()
        for (m, n), value in np.ndenumerate(matrix)
    ]
    matrix = H.compile(mc.Cylinder(2, rings=2, finite=True, twist=0.4)).to_matrix()
    assert abs(matrix - fock.fock_matrix(terms, 2, 2, orbitals="ba", twist=0.4)).max() < 1e-12
    assert mc.from_hoppings({(1, 0): -1, (-1, 0): -1}).orbitals == ("c",)


@pytest.mark.parametrize(
    "table, message",
    [
        ({}, "Cannot read"),
        ({1: 1}, "not a displacement"),
        ({(0.5, 0): 1}, "whole number"),
        ({(1, 0): 1}, r"Add its conjugate transpose as \(-1, 0\)"),
        ({(1, 0): [[0, 1j], [0, 0]], (-1, 0): [[0, -1j], [0, 0]]}, r"\[0, 1\] of \(1, 0\) is not the conj"),
        ({(0, 0): [[1, 2]]}, "shape"),
        ({(0, 0): [[1, 2], [3]]}, "one length"),
        ({(0, 0): np.nan}, r"matrix of \(0, 0\).*NaN"),
    ],
)
def test_bad_hoppings(table, message):
    with pytest.raises(mc.ModelError, match=message):
        mc.from_hoppings(table)


def test_the_bands_are_the_direct_sum(plain, tmp_path):
    assert np.allclose(bands(plain), [direct_bands([a, b, 0]) for a, b in MOMENTA], 0, 1e-13)
    (tmp_path / "seed_wsvec.dat").write_text(text(WSVEC))
    turned = read(tmp_path, axes=(2, 0), kz=0.3)
    assert np.allclose(bands(turned), [direct_bands([b, 0.3, a], True) for a, b in MOMENTA], 0, 1e-13)
    assert read(tmp_path, wsvec=False).expr == plain.expr


def test_spin_and_interactions_can_be_added(plain, tmp_path):
    geometry = {"vectors": [(2, 0, 0), (0, 2, 1)], "positions": {"s": (0, 0), "p": (0.5, 0.5, 1)}}
    H = read(tmp_path, spinful=True, orbitals=["s", "p"], **geometry)
    assert H.orbitals == ("s_up", "s_down", "p_up", "p_down")
    assert np.allclose(bands(H), bands(plain).repeat(2, axis=1), 0, 1e-13)
    up, down = H.fermions["s_up"], H.fermions["s_down"]
    hubbard = mc.Hamiltonian(H.expr + up.n(x, y) * down.n(x, y), orbitals=H.orbitals)
    assert hubbard.compile(mc.Cylinder(1)).charges == ("N", "N_s_up+p_up", "N_s_down+p_down")
    assert H.positions["p_down"] == H.positions["p_up"] and models.screened_coulomb(H).expr.sums


def test_a_cutoff_says_what_it_drops(plain, tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "mpocompiler"):
        H = read(tmp_path, cutoff=0.1)
    assert f"drops {len(plain.terms) - len(H.terms)} of {len(plain.terms)} elements" in caplog.text
    assert H.dropped / 20 < abs(bands(H) - bands(plain)).max() <= H.dropped and plain.dropped == 0


def respelled(spell):
    return text(HEADER + [re.sub(r"-?\d+\.\d+", lambda match: spell(float(match[0])), row) for row in ROWS])


VARIANTS = {
    "remarks": text(
        [HEADER[0], "2 ! orbitals", "27 vectors", *HEADER[3:], "# 1 2", ROWS[0] + " # 3", *ROWS[1:]]
    ),
    "no title": text(HEADER[1:] + ROWS),
    "empty title": text(["", *HEADER[1:], *ROWS]),
    "number as title": text(["2020", *HEADER[1:], *ROWS]),
    "blank lines": "\n \n".join(HEADER + ROWS),
    "windows": text(["Größe", *HEADER[1:], *ROWS]).replace("\n", "\r\n").encode("cp1252"),
    "old mac": text(HEADER + ROWS).replace("\n", "\r"),
    "marked": text(HEADER[1:] + ROWS).encode("utf-8-sig"),
    "utf-16": text(HEADER + ROWS).encode("utf-16"),
    "fortran": respelled(lambda value: f"{value:+.7E}".replace("E", "D")),
    "decimal commas": respelled(lambda value: f"{value}".replace(".", ",").replace("-", "−")),
    "columns": text(HEADER + [",".join(row.split()) for row in ROWS]),
    "shuffled": text(HEADER + np.random.default_rng(0).permutation(ROWS).tolist()),
    "blocks and degeneracies moved": text(
        [*HEADER[:3], *(str(degeneracy(R)) for R in VECTORS[5:] + VECTORS[:5]), *ROWS[20:], *ROWS[:20]]
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_files_as_people_save_them(name, plain, tmp_path):
    assert read(tmp_path, VARIANTS[name]).terms == plain.terms


def changed(line, new):
    lines = HEADER + ROWS
    return text([*lines[: line - 1], *new, *lines[line:]])


@pytest.mark.parametrize(
    "content, message",
    [
        (text(HEADER + ROWS[:-1]), "ends after line 112, before row 108"),
        (text(HEADER + ROWS)[:-14], "line 113: expected row 108"),
        (text(HEADER + ROWS)[:-6], "line 113"),
        (text(HEADER[:4]), "ends after line 4.*degeneracies"),
        (changed(2, ["3"]), "ends after line 113"),
        (changed(2, ["1"]), "line 7: the orbitals 2 and 1"),
        (changed(3, ["28"]), "line 6: expected 1 more"),
        (changed(4, [HEADER[3].replace("8", "0", 1)]), "line 4"),
        (changed(4, [HEADER[3].replace("8", "3", 1)]), "line 6: the degeneracies above differ"),
        (changed(9, [ROWS[0]]), "line 9: this element is on line 6"),
        (changed(9, ["7" + ROWS[3][5:]]), r"line 9: R = \(7, -1, -1\) lacks"),
        (changed(9, [ROWS[3][:25] + " 9.0 0.0"]), "line 9: H is not Hermitian"),
        (changed(9, [ROWS[3][:25] + " ********* 0.0"]), "line 9: expected row 4"),
        (changed(9, [ROWS[3][:25] + " NaN 0.0"]), "line 9"),
        (text(HEADER + ROWS + ROWS[:1]), "line 114: the header announces only 108"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_damage_is_reported_with_its_line(content, message, tmp_path):
    with pytest.raises(mc.ModelError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "lines, message",
    [(WSVEC[:-1], "truncated"), (WSVEC[:4], "truncated"), ([*WSVEC[:-1], "2 0 0"], "not the opposites")],
)
def test_a_damaged_wsvec_file_is_reported(lines, message, tmp_path):
    (tmp_path / "seed_wsvec.dat").write_text(text(lines))
    with pytest.raises(mc.ModelError, match=message):
        read(tmp_path)
