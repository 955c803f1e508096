"""`mpoc solve`, `pump` and `scan`."""

import inspect
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from command_line import mpoc, mpoc_json, process, read_until, refusal
from tiers import release

import mpocompiler as mc
from mpocompiler import models, solver
from mpocompiler.cli.terminal import say_json
from mpocompiler.geometry.site_type import FERMION

LADDER = "square_tv --Ly 2 --rings 3 --finite --filling 1/2 --chi 8"
#: A gapped chain whose cell must be doubled.
CHAIN = "square_tv --Ly 1 --set V=8 --filling 1/2 --chi 8"
#: The other models are in test_cli_sites.py.
FERMIONS = [name for name, model in models.MODELS.items() if set(model()._site_types) == {FERMION}]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lowest_energy(H, cylinder, particles, params=None):
    matrix = H.compile(cylinder, params, basis="real").to_matrix().toarray()
    numbers = np.bitwise_count(np.arange(len(matrix)))
    kept = np.flatnonzero(numbers == particles) if particles else np.arange(len(matrix))
    return np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0]


@pytest.mark.parametrize("name", FERMIONS)
def test_every_model_of_fermions_compiles_and_solves(name):
    H = models.MODELS[name]()
    rings = {1: 3, 2: 2, 3: 1}[len(H.orbitals)]
    particles = None if name == "p_ip" else rings * len(H.orbitals)
    assert mpoc_json(f"compile {name} --Ly 3")["stages"][-1]["stage"] == "minimal"
    filling = "--filling 1/2" if particles else ""
    result = mpoc_json(f"solve {name} --Ly 2 --rings {rings} --finite {filling} --chi 16")
    assert result["converged"]
    exact = lowest_energy(H, mc.Cylinder(2, rings=rings, finite=True), particles)
    assert result["energy"] == pytest.approx(exact, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", FERMIONS)
def test_every_model_of_fermions_solves_on_an_infinite_cylinder(name):
    filling = {"p_ip": "", "hofstadter": "1/3", "hofstadter_hubbard": "1/3", "kagome": "1/3"}.get(name, "1/2")
    line = f"solve {name} --Ly 2 {filling and '--filling'} {filling} --max-sweeps 30 --chi"
    product, entangled = (mpoc_json(f"{line} {chi}") for chi in (1, 24))
    assert entangled["history"][-1]["chi"] == 24
    assert entangled["energy_per_site"] < product["energy_per_site"] + 1e-9


@pytest.mark.slow
def test_the_hofstadter_example():
    result = mpoc_json("solve hofstadter --Ly 6 --set V=0.1 --filling 1/3 --chi 256")
    assert (result["converged"], result["K"], result["rings"]) == (True, 3, 3)
    # TeNPy 1.1.1 reaches -0.7926169 at this chi, and -0.7926896 at chi=1024.
    assert -0.7926896 - 1e-5 < result["energy_per_site"] < -0.7926169 + 3e-5


def test_json_has_the_names_of_result_and_progress_goes_elsewhere():
    outcome = mpoc(f"solve {LADDER} --json -o result.h5")
    printed, saved = json.loads(outcome.out), solver.Result.load("result.h5")
    for name in ("energy", "energy_per_site", "converged", "K", "rings", "sectors", "params"):
        assert printed[name] == getattr(saved, name)
    assert [sweep["chi"] for sweep in printed["history"]] == saved.history.chi.tolist()
    assert outcome.err.count(" chi=8 ") >= len(saved.history)
    assert "\x1b" not in outcome.err


def test_json_is_strict(capsys):
    say_json({"mismatch": [float("nan"), float("inf"), 0.5]})
    assert json.loads(capsys.readouterr().out) == {"mismatch": [None, None, 0.5]}


def test_options_reach_the_solver():
    geometry = "--Ly 2 --rings 2 --finite --twist pi/2 --order 1,0 --set U=2"
    options = "--filling up=1/2,down=1/4 --chi 4,8,16 --K 1 --max-sweeps 20 --tol 1e-9 --seed 5 --threads 2"
    mpoc(f"solve square_hubbard {geometry} {options} -o result.h5")
    result = solver.Result.load("result.h5")
    assert result.state.charges == {"N": 3, "N_up": 2, "N_down": 1, "K": 1}
    assert (result.state.chain.twist, result.state.chain.order) == (np.pi / 2, (1, 0))
    assert result.params["U"] == "2"
    expected = {"schedule": [4, 8], "chi": 16, "max_sweeps": 20, "tol": 1e-9, "seed": 5, "threads": 2}
    assert expected.items() <= result.options.items()
    paired = mpoc_json("solve p_ip --Ly 2 --rings 2 --finite --basis real --parity 1 --chi 4")
    assert paired["charges"] == {"parity": 1}


@pytest.mark.parametrize(
    ("command", "absent"), [("solve", set()), ("pump", {"parity"}), ("scan", {"checkpoint"})]
)
def test_every_option_of_the_solver_has_a_flag(command, absent):
    names = inspect.signature(solver.idmrg).parameters.keys() - {"mpo", "on_sweep"}
    usage = mpoc(f"{command} --help").out
    assert {name for name in names if f" --{name.replace('_', '-')} " not in usage} == absent


def test_the_summary_lists_the_sectors_compared():
    outcome = mpoc(f"solve {LADDER} --quiet")
    assert "compared" in outcome.out
    assert "N=3, K=0" in outcome.out
    assert "N=3, K=1" in outcome.out
    assert not outcome.err


def test_the_summary_says_that_the_cell_was_repeated():
    assert "repeated 2 times, to 2 rings" in mpoc(f"solve {CHAIN} --max-sweeps 3").out


@pytest.mark.parametrize("flags", ["", "--json --quiet"])
def test_a_run_that_has_not_converged_says_why(flags):
    outcome = mpoc(f"solve {CHAIN} --initial 10 --max-sweeps 2 -o result.h5 {flags}")
    report, problems = outcome.err if flags else outcome.out, solver.Result.load("result.h5").problems
    assert "NOT converged" in report
    assert problems
    assert all(problem in report for problem in problems)
    assert "--max-sweeps" in report


def test_a_saved_mpo_is_solved():
    mpoc("compile square_tv --Ly 2 --rings 3 --finite -o mpo.h5")
    line = "solve mpo.h5 --filling 1/2 --chi 8"
    assert mpoc_json(line)["energy"] == mpoc_json(f"solve {LADDER}")["energy"]
    assert "Leave out --Ly, --set" in refusal(f"{line} --Ly 4 --set V=2")
    assert "would replace" in refusal(f"{line} -o ./mpo.h5")
    Path("notes.txt").write_text("no MPO")
    assert "saved MPO" in refusal("solve notes.txt --chi 8")


@pytest.mark.parametrize("start", ["1,0,1,0,0,1", "101001", "first.h5"])
def test_initial_sets_the_sector(start):
    chain = models.square_tv().compile(mc.Cylinder(2, rings=3, finite=True)).chain
    solver.State.product(chain, [1, 0, 1, 0, 0, 1]).save("first.h5")
    result = mpoc_json(f"solve square_tv --Ly 2 --rings 3 --finite --chi 8 --initial {start}")
    assert result["charges"] == {"N": 3, "K": 1}


def test_a_checkpoint_is_resumed_and_not_overwritten_by_another_run():
    first = mpoc_json(f"solve {LADDER} --checkpoint run.h5")
    again = mpoc(f"solve {LADDER} --checkpoint run.h5 --json")
    assert "Resuming from run.h5" in again.err
    assert json.loads(again.out)["history"] == first["history"]
    assert "another run" in refusal(f"solve {LADDER} --set V=2 --checkpoint run.h5")


def test_dry_run_takes_the_cell_from_the_start():
    line = "solve square_tv --Ly 3 --chi 500 --dry-run"
    given, found = mpoc_json(f"{line} --initial 110100"), mpoc_json(f"{line} --filling 1/2")
    assert (given["memory"], given["rings"]) == (found["memory"], 2)


def test_a_saved_file_is_replaced_only_by_one_of_its_kind():
    for _ in range(2):
        mpoc(f"solve {LADDER} -o kept.h5")
        mpoc("compile square_tv --Ly 2 -o kept.json")
    assert "holds a saved result" in refusal("compile square_tv --Ly 2 -o kept.h5")
    assert "holds a saved MPO" in refusal("pump hofstadter --Ly 2 --filling 1/3 --chi 4 -o kept.json")
    assert solver.Result.load("kept.h5").converged


def test_dry_run_only_estimates():
    line = "solve square_tv --Ly 3 --filling 1/2 --chi 500 --dry-run -o result.h5 --checkpoint run.h5"
    mpo = models.square_tv().compile(mc.Cylinder(3))
    estimate = mpoc_json(line)
    assert (estimate["memory"], estimate["rings"]) == (solver.estimate_memory(mpo, chi=500, filling="1/2"), 2)
    assert "would be refused" in mpoc(line.replace("500", "10000000")).out
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"solve {CHAIN} -o absent/result.h5", "no folder"),
        (f"solve {CHAIN} -o result.json", "End it in .h5"),
        (f"solve {CHAIN} --checkpoint absent/run.h5", "no folder"),
        (f"solve {CHAIN} --checkpoint .", "is a folder"),
        (f"solve {CHAIN} --checkpoint run.h5 -o run.h5", "would replace"),
        (f"solve {CHAIN} --initial absent.h5", "Cannot read absent.h5"),
        (f"solve {CHAIN} --filling 1/3", "--filling NAME=VALUE"),
        (f"solve {CHAIN} --scratch absent", "absent is not a folder"),
        (f"pump {CHAIN} --scratch absent", "absent is not a folder"),
        ("solve square_tv --Ly 2 --filling 1/2", "Add --chi"),
        ("solve square_tv --Ly 2 --chi 8", "--filling"),
        ("solve square_tv --Ly 2 --chi 8 --filling 0.333", '"1/3"'),
        (f"pump {CHAIN} -o absent/pump.json", "no folder"),
        (f"scan {CHAIN} --grid t=1,2 -o absent/scan.csv", "no folder"),
        (f"scan {CHAIN} --grid T=1,2", "Did you mean 't'?"),
        (f"scan {CHAIN} --grid t=1,2 --workers 2 --scheduler tcp://127.0.0.1:1", "Leave out one"),
    ],
)
def test_bad_options_are_refused_before_the_first_sweep(line, message):
    err = refusal(line)
    assert message in err
    assert " E=" not in err
    assert not list(Path().iterdir())


def test_a_result_that_cannot_be_saved_is_still_printed(monkeypatch):
    def full_disk(result, path):
        raise mc.ModelError(f"Cannot write {path}: No space left on device.")

    monkeypatch.setattr(solver.Result, "save", full_disk)
    assert mpoc_json(f"solve {LADDER} -o result.h5", code=1)["converged"]


@pytest.mark.parametrize(
    ("number", "flags", "advice"),
    [
        (signal.SIGTERM, "--checkpoint run.h5", "same command to resume from run.h5"),
        (signal.SIGINT, "", "With --checkpoint FILE"),
    ],
)
def test_a_signal_says_how_to_resume(number, flags, advice, monkeypatch):
    def signal_at_third_sweep(sweep):
        sweeps.append(sweep)
        if len(sweeps) == 3:
            signal.raise_signal(number)
        return ""

    sweeps, handler = [], signal.getsignal(number)
    monkeypatch.setattr("mpocompiler.cli.commands.solve.sweep_line", signal_at_third_sweep)
    outcome = mpoc(f"solve {CHAIN} --initial 10 {flags}", code=128 + number)
    assert f"Stopped by {number.name}" in outcome.err
    assert advice in outcome.err
    assert signal.getsignal(number) is handler


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_process_resumes_to_the_same_energy(number):
    line = "solve hofstadter --Ly 4 --filling 1/3 --chi 64"
    with process(f"{line} --checkpoint run.h5") as running:
        read_until(running, "expand")
        read_until(running, "expand")
        running.send_signal(number)
        err = running.stderr.read()
        assert running.wait() == 128 + number
    assert "resume from run.h5" in err
    assert "Traceback" not in err
    assert os.listdir() == ["run.h5"]
    resumed = mpoc_json(f"{line} --checkpoint run.h5")
    assert resumed["energy_per_site"] == pytest.approx(mpoc_json(line)["energy_per_site"], abs=1e-8)


def test_a_terminal_keeps_one_line_for_each_stage(monkeypatch):
    for name, value in {"TTY_COMPATIBLE": "1", "FORCE_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    outcome = mpoc(f"solve {LADDER} --json")
    assert json.loads(outcome.out)["converged"]
    assert "\x1b[?25l" in outcome.err
    assert "\x1b[?25h" in outcome.err  # The cursor is back.
    assert " polish chi=8" in outcome.err


@pytest.mark.slow
def test_pump_prints_and_saves_the_charge():
    line = "pump hofstadter --Ly 4 --filling 1/3 --chi 16 --tol 1e-5 --twists 0:2*pi:7 -o pump.json"
    printed = mpoc_json(line)
    assert printed["twists"] == pytest.approx(np.linspace(0, 2 * np.pi, 7))
    assert printed["charge"][-1] == pytest.approx(1, abs=0.01)
    assert solver.Pump.load("pump.json").charge.tolist() == printed["charge"]


def test_pump_reports_its_doubts():
    line = "pump hofstadter --Ly 4 --filling 1/3 --chi 8 --K 2 --max-sweeps 4 --twists 0,2*pi -o pump.json"
    out = mpoc(line).out
    assert f"left half is {solver.Pump.load('pump.json').charge[-1]:+.4f}" in out
    assert "NOT adiabatic" in out
    assert "At twist 2.0000π the run has NOT converged" in out


@pytest.mark.slow
def test_scan_writes_a_table_and_a_rerun_reuses_it():
    line = "scan square_tv --finite --rings 3 --chi 8 --grid Ly=2 --grid V=0:1:2 --grid filling=1/2,1/5"
    first = mpoc(f"{line} --workers 1", code=1)
    assert "1.2 particles" in first.out
    assert len(Path("scan.csv").read_text().splitlines()) == 5
    rows = mpoc_json(line.removesuffix(",1/5"))
    assert [(row["V"], row["status"]) for row in rows] == [(0, "reused"), (1, "reused")]
    assert rows[1]["energy"] == mpoc_json(f"solve {LADDER}")["energy"]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, release(signal.SIGTERM), signal.SIGKILL])
def test_a_stopped_scan_leaves_no_worker_and_keeps_its_points(number):
    import psutil

    line = "scan hofstadter --Ly 4 --filling 1/3 --chi 16 --grid V=0:1:4 --workers 1"
    with process(line) as running:
        read_until(running, "1/4")
        workers = psutil.Process(running.pid).children(recursive=True)
        running.send_signal(number)
        err = running.stderr.read()  # It ends when the last worker has closed it.
        running.wait()
    assert workers
    _, alive = psutil.wait_procs(workers, timeout=5)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    if number != signal.SIGKILL:
        assert running.returncode == 128 + number
        assert "Run the same command" in err
        assert "Traceback" not in err
    statuses = [row["status"] for row in mpoc_json(line)]
    assert (statuses[0], statuses[-1]) == ("reused", "solved")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "output"),
    [("solve", "out.h5"), ("pump --twists 0,0.1", "out.json"), ("scan --grid t=1 --workers 1", "out.csv")],
)
def test_strict_fails_only_a_run_that_has_not_converged(command, output):
    name, _, own = command.partition(" ")
    line = f"{name} square_tv --Ly 1 --rings 2 --set V=6 --filling 1/2 --chi 6 {own} -o {output}"
    assert "NOT converged" in mpoc(f"{line} --max-sweeps 2 --strict", code=3).out
    assert Path(output).exists()
    mpoc(f"{line} --max-sweeps 2")
    mpoc(f"{line} --strict")


@pytest.mark.slow
def test_conserve_and_the_cells_compared():
    assert mpoc_json("compile square_hubbard --Ly 4 --conserve N,K=2")["charges"] == ["N", "K"]
    assert mpoc_json(f"solve {LADDER} --conserve N")["charges"] == {"N": 3}
    lines = (f"scan {LADDER} --grid V=1 --workers 1 {flag}" for flag in ("", "--conserve N"))
    assert [mpoc_json(line)[0]["status"] for line in lines] == ["solved", "solved"]
    assert "best start in each cell" in mpoc("solve square_tv --Ly 1 --set V=6 --filling 1/2 --chi 6").out
