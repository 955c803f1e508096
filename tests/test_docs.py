"""The Python and `mpoc` commands in the README and manual run, as do earlier ones. Links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest
from command_line import mpoc
from places import FIXTURES, ROOT
from tiers import tiered

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: Programs that were written for an earlier release must keep working.
RELEASED = sorted(FIXTURES.glob("manual-*/*.md"))
#: Of those, CI runs the ones that take a few seconds.
SHORT = [page for page in RELEASED if page.stem in ("compiler", "conventions", "diagrams", "models")]
EXAMPLES = sorted({path.name for path in ROOT.glob("examples/*.py")} - {"common.py"})


def code(page, language="python"):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return "\n".join(blocks)


def commands(page):
    return [
        shlex.split(line, comments=True)[1:]
        for line in code(page, "sh").splitlines()
        if line.startswith("mpoc ")
    ]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def run(arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    tiered([page for page in [*PAGES, *RELEASED] if code(page) or commands(page)], ci=[*PAGES, *SHORT]),
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    (tmp_path / "page.py").write_text(code(page), "utf-8")
    run(["page.py"], tmp_path)
    monkeypatch.chdir(tmp_path)
    for command in commands(page):
        mpoc(shlex.join(command))


@pytest.mark.release
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_each_command_runs_in_a_process_of_its_own(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    run(["-c", code(page)], tmp_path)
    for command in commands(page):
        run(["-m", "mpocompiler", *command], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("script", tiered(EXAMPLES, ci=set(EXAMPLES) - {"chi_scaling.py", "coulomb_pump.py"}))
def test_examples_run_in_quick_mode(script, tmp_path):
    assert run([ROOT / "examples" / script, "--quick"], tmp_path)


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_pictures(tmp_path):
    source = ROOT / "examples" / "checkerboard.ipynb"
    script = (
        "import sys, nbclient, nbformat; notebook = nbformat.read(sys.argv[1], 4);"
        "print(nbformat.writes(nbclient.execute(notebook)))"
    )
    executed = run(["-c", script, source], tmp_path)
    assert executed.count('"image/png"') >= 3
    assert "image/svg+xml" in executed
    assert "NOT converged" not in executed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub("`.*?`", "", prose(page))):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
