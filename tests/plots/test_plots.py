"""The plots show the right numbers, and `mpoc plot` writes them."""

import os
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from command_line import mpoc, refusal
from matplotlib.figure import Figure
from places import FIXTURES

import mpocompiler as mc
from mpocompiler import models, plots, x, y
from mpocompiler.plots.style import FIGURE
from mpocompiler.solver import Pump, Scan, State, dmrg, idmrg


@pytest.fixture(scope="module")
def result():
    return idmrg(models.hofstadter().compile(mc.Cylinder(4)), filling="1/3", chi=32, K=2, tol=1e-5)


@pytest.fixture(scope="module")
def pump():
    ones, charge = np.ones(4), np.array([0, 0.2, 0.8, 1])
    adiabatic, converged = np.array([True, True, False, True]), np.array([True, True, True, False])
    return Pump(np.linspace(0, 2 * np.pi, 4), charge, ones, ones, ones, adiabatic, converged, "", {}, {}, "")


@pytest.fixture
def ax():
    """Axes that must still render, without a warning, when the test has drawn on them."""
    figure = Figure(**FIGURE)
    yield figure.add_subplot()
    figure.draw_without_rendering()


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_convergence(result, ax):
    assert plots.convergence(replace(result, problems=["unsettled"]), ax=ax) is ax
    energy, _, discarded = lines(ax).values()
    assert energy[1:, 1] == pytest.approx(abs(np.diff(result.history.energy_per_site)))
    assert discarded[-1].tolist() == [len(result.history), result.history.truncation[-1]]
    assert ax.get_legend().get_title().get_text() == "NOT converged"


def test_a_run_in_which_nothing_changes_can_be_plotted(ax):
    H = mc.Hamiltonian(mc.Fermion("c").n(x, y))
    full = dmrg(H.compile(mc.Cylinder(1, rings=2, finite=True)), filling=1, chi=2)
    assert plots.convergence(full, ax=ax).get_ylim() == (1e-16, 1)


@pytest.mark.parametrize(("leftmost", "momenta"), [(None, {-1, 0, 1, 2}), (-3, {-3, -2, -1, 0})])
def test_the_spectrum_shows_each_level_at_its_momentum_and_charge(result, ax, leftmost, momenta):
    plots.spectrum(result, highest=8, leftmost=leftmost, ax=ax)
    shown = [
        (level, int(label.replace("−", "-")), round(K))
        for label, points in lines(ax).items()
        for K, level in points
    ]
    expected = [level for level in result.state.entanglement_spectrum().tolist() if level[0] <= 8]
    assert sorted((level, N, K % 4) for level, N, K in shown) == sorted(expected)
    assert {K for *_, K in shown} == momenta


def test_without_momentum_the_spectrum_is_against_the_charge_in_the_middle(ax):
    mpo = models.p_ip().compile(mc.Cylinder(2, rings=2, finite=True), basis="real")
    state = dmrg(mpo, chi=4).state
    points = np.concatenate(list(lines(plots.spectrum(state, highest=99, ax=ax)).values()))
    assert sorted(map(tuple, points[:, ::-1])) == sorted(state.entanglement_spectrum(1).tolist())


def test_doubtful_steps_of_a_pump_are_marked(pump, ax):
    drawn = lines(plots.pump(pump, ax=ax))
    assert drawn["not adiabatic"] == pytest.approx(np.array([[1 / 3, 0.2], [2 / 3, 0.8]]))
    assert drawn["not converged"].tolist() == [[1, 1]]
    assert np.isnan(ax.lines[0].get_ydata()).tolist() == [False, False, True, False, False]


def test_bands_span_their_edges_and_carry_chern_numbers(ax):
    bands = mc.Bands(models.hofstadter())
    plots.bands(bands, cylinder=mc.Cylinder(4, twist=np.pi), ax=ax)
    *areas, bars = ax.collections
    heights = [area.get_paths()[0].vertices[:, 1] for area in areas]
    assert np.array([[each.min(), each.max()] for each in heights]) == pytest.approx(bands.edges, abs=1e-6)
    assert np.unique([bar[0, 0] for bar in bars.get_segments()]) == pytest.approx([-0.75, -0.25, 0.25, 0.75])
    assert legend(ax) == ["$C$ = +1", "$C$ = −2", "$C$ = +1", "$L_y$ = 4"]


def test_the_bands_of_a_ladder_are_curves_in_kx(ax):
    a, b = mc.Fermion("a"), mc.Fermion("b")
    hop = a(x, y).dag * a(x + 1, y) + b(x, y).dag * b(x + 1, y) + 3 * a(x, y).dag * b(x, y)
    lower, upper = plots.bands(mc.Bands(mc.Hamiltonian(-hop - hop.dag)), ax=ax).lines
    legs = -2 * np.cos(np.pi * lower.get_xdata())
    assert (lower.get_ydata(), upper.get_ydata()) == (pytest.approx(legs - 3), pytest.approx(legs + 3))


def test_the_band_of_a_chain_is_taken_at_its_twist(ax):
    [band] = plots.bands(mc.Bands(models.square_tv()), cylinder=mc.Cylinder(1, twist="pi/3"), ax=ax).lines
    assert band.get_ydata() == pytest.approx(-2 * np.cos(np.pi * band.get_xdata()) - 1)


def test_a_scan_has_a_curve_for_each_value_of_its_shorter_axis(ax):
    rows = [
        {"chi": chi, "V": V, "entropy": chi * V, "status": "solved", "converged": (chi, V) != (8, 2)}
        for chi in (8, 16)
        for V in (2, 0, 1)
    ]
    drawn = lines(plots.scan(Scan(("chi", "V"), rows, []), column="entropy", ax=ax))
    assert {label: points.tolist() for label, points in drawn.items()} == {
        "chi=8": [[0, 0], [1, 8], [2, 16]],
        "chi=16": [[0, 0], [1, 16], [2, 32]],
        "not converged": [[2, 16]],
    }


@pytest.mark.parametrize("line", ["convergence checkpoint-v1.h5", "scan scan-v1.csv"])
def test_a_run_that_is_still_going_and_a_scan_are_plotted_from_their_files(line, tmp_path, monkeypatch):
    monkeypatch.chdir(FIXTURES)
    mpoc(f"plot {line} -o {tmp_path / 'plot.svg'}")
    assert ("NOT converged" if "checkpoint" in line else "energy per site") in (
        tmp_path / "plot.svg"
    ).read_text("utf-8")


def test_a_uniform_density_shows_no_pattern(result, ax):
    [mesh] = plots.density(result, ax=ax).collections
    assert np.array_equal(mesh.get_array(), result.state.density()[..., 0].T)
    assert mesh.norm.vmax - mesh.norm.vmin > 0.0099


@pytest.mark.parametrize(("orbital", "column"), [("$up", [0, 0, 0, 1]), (None, [1, 0, 0, 1])])
def test_momenta_are_centred_and_orbitals_chosen(ax, orbital, column):
    up, down = spins = mc.Fermion("$up"), mc.Fermion("down")
    H = mc.Hamiltonian(up.n(x, y) * down.n(x, y), orbitals=spins)
    chain = H.compile(mc.Cylinder(4, rings=1, finite=True)).chain
    state = State.product(chain, [0, 0, 0, 0, 1, 0, 0, 1])  # Up at k=2, and down at k=3, which is -1.
    [mesh] = plots.momenta(state, orbital=orbital, ax=ax).collections
    assert ax.get_ylim() == (-1.5, 2.5)
    assert mesh.get_array()[:, 0].tolist() == column


def test_a_chain_gets_a_curve(ax):
    chain = models.square_tv().compile(mc.Cylinder(1, rings=3, finite=True)).chain
    [line] = plots.density(State.product(chain, [1, 0, 1]), ax=ax).lines
    assert line.get_ydata().tolist() == [1, 0, 1]


def test_without_axes_a_pyplot_figure_is_made(pump):
    matplotlib.use("agg")
    from matplotlib import pyplot

    figure = plots.pump(pump).figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda result: plots.convergence(result.state), "needs the Result"),
        (lambda result: plots.spectrum("result.h5"), "needs a State.*`load` of Result"),
        (lambda result: plots.pump(result), "what `pump` returns"),
        (lambda result: plots.bands(models.haldane()), r"Bands\(H\)"),
        (lambda result: plots.spectrum(result, charge="K"), "Choose from N"),
        (lambda result: plots.spectrum(result, highest=-1), "No level"),
        (lambda result: plots.density(result, orbital="up"), "Choose from c"),
    ],
)
def test_bad_input_is_explained(result, draw, message):
    with pytest.raises(mc.ModelError, match=message):
        draw(result)


@pytest.fixture
def files(result, pump, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result.save("result.h5")
    result.state.save("state.h5")
    pump.save("pump.json")


@pytest.mark.parametrize(
    ("arguments", "file", "content"),
    [
        ("convergence result.h5", "convergence.png", b"\x89PNG"),
        ("spectrum state.h5 --ring 1 --charge N --highest 6 --leftmost 0 -o a.pdf", "a.pdf", b"%PDF"),
        ("pump pump.json --title 'a $_$ b' -o a.svg", "a.svg", b"a $_$ b"),
        ("bands haldane --set M=5 --Ly 4 --twist pi -o a.svg", "a.svg", b"$C$ = 0"),
        ("density result.h5 --orbital c -o a.svg", "a.svg", b"orbital c"),
        ("momenta result.h5 -o a.svg", "a.svg", b"occupation"),
    ],
)
def test_the_command_writes_each_plot(files, arguments, file, content):
    mpoc(f"plot {arguments}")
    assert content in Path(file).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("convergence state.h5", "saved result"),
        ("spectrum pump.json", "not an HDF5 file"),
        ("pump result.h5", "is an HDF5 file"),
        ("pump absent.json", "Cannot read"),
        ("density result.h5 -o result.h5", "End it in .png"),
    ],
)
def test_the_command_refuses_the_wrong_file(files, arguments, message):
    assert message in refusal(f"plot {arguments}")
    assert sorted(os.listdir()) == ["pump.json", "result.h5", "state.h5"]


def test_structure_factor(result, ax):
    c = mc.Fermion("c")
    plots.structure_factor(result, c.n(x, y), ax=ax)
    drawn = ax.collections[0].get_array().reshape(5, -1)
    expected = result.state.structure_factor(c.n(x, y), [-np.pi, np.pi / 2], np.pi * np.arange(-2, 3) / 2)
    assert drawn[:, [0, 180]].T.data == pytest.approx(expected)
    assert lines(ax)["Bragg peak"][0] == pytest.approx([0, 0])
    assert ax.texts[0].get_text() == "0.11"


def test_the_zone_of_a_triangular_lattice_is_a_hexagon(result, ax):
    n, vectors = mc.Fermion("c").n(x, y), np.array([(1, 0), (0.5, np.sqrt(0.75))])
    plots.structure_factor(result, n, vectors=vectors, ax=ax)
    assert np.linalg.norm(ax.patches[0].get_xy()[:-1], axis=1) == pytest.approx([4 / 3] * 6)
    corners, drawn = ax.collections[0].get_coordinates().data, ax.collections[0].get_array().data
    for i, j in np.random.default_rng(0).integers(drawn.shape, size=(5, 2)) // 2 * 2:
        phases = np.pi * vectors @ (corners[i, j] + corners[i + 1, j + 1]) / 2
        assert drawn[i, j] == pytest.approx(result.state.structure_factor(n, *phases))


def test_an_operator_in_quotes_is_explained(result, ax):
    with pytest.raises(mc.ModelError, match="without quotes"):
        plots.structure_factor(result, "n(x,y)", ax=ax)
