"""The examples, and the code in the README and the manual, run."""

import re
import runpy
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT

from survfit.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples" / "common.py"})
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, re.S):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in re.findall(r"^survfit (.*)", code, re.M):
            assert main(shlex.split(line)) == 0
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
@pytest.mark.long
def test_an_example_in_quick_mode(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "--quick"])
    monkeypatch.setattr("warnings.formatwarning", None)  # restored after a script sets its own
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or script.stem in ("api_reference", "pictures")


def test_importing_loads_no_optional_package():
    code = "from survfit import *; import sys; print(*{m.split('.')[0] for m in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "lifelines", "numba", "openpyxl", "arviz", "dask"} & set(loaded)
