"""A compilation that is slow says how far it has come, and one that cannot fit does not start."""

import math
import re
import threading
import tracemalloc

import pytest
from command_line import mpoc

import mpocompiler as mc
from mpocompiler import progress, x, y

c = mc.Fermion("c")


def densities(count):
    return mc.Hamiltonian(math.prod(c.n(x, y + step) for step in range(count)))


def test_a_step_reports_its_loops(monkeypatch, caplog):
    monkeypatch.setattr(progress, "INTERVAL", 0.001)
    heard = threading.Event()
    monkeypatch.setattr(progress.logger, "filters", [lambda r: "3 of" in r.getMessage() and not heard.set()])
    with progress.reported("Work"):
        for _ in progress.tracked("a", "part"):
            assert [heard.wait(60) for item in progress.tracked("abc", "item") if item == "c"] == [True]
    assert re.fullmatch(r"Work, part 1 of 1, item 3 of 3 \(\d+ s\)", caplog.messages[0])


def test_commands_show_the_progress_of_a_compilation_unless_they_are_quiet(monkeypatch):
    monkeypatch.setattr(progress, "INTERVAL", 3600)
    assert mpoc("compile hofstadter --Ly 3").err == ""
    monkeypatch.setattr(progress, "INTERVAL", 0.001)
    assert "Compiling" not in mpoc("solve hofstadter --Ly 10 --filling 1/3 --chi 8 --dry-run --quiet").err
    assert re.search(r"Compiling: minimize, .*bond \d+ of 30", mpoc("compile hofstadter --Ly 10").err)


def test_what_cannot_fit_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr("mpocompiler.memory.available_memory", lambda: 16 * 10**9)
    monkeypatch.setattr("mpocompiler.passes.layout.build", pytest.fail)
    with pytest.raises(
        mc.ModelError, match=r"needs about .* GB of memory, but 16 GB .* n_c\(x,y\+5\).*smaller Ly"
    ):
        densities(6).compile(mc.Cylinder(49))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("H", "Ly"),
    [(densities(3), 10), (mc.models.square_hubbard(), 16), (mc.models.kagome(), 8)],
)
def test_the_estimate_of_the_memory(H, Ly, monkeypatch):
    estimates = []
    monkeypatch.setattr("mpocompiler.language.limits.ALWAYS_FITS", 0)
    monkeypatch.setattr("mpocompiler.language.limits.require_memory", lambda size, *_: estimates.append(size))
    H.compile(mc.Cylinder(2))  # The imports.
    tracemalloc.start()
    try:
        H.compile(mc.Cylinder(Ly))
        assert 1 / 2 < estimates[-1] / tracemalloc.get_traced_memory()[1] < 2
    finally:
        tracemalloc.stop()
