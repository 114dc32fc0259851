"""The examples run, and the README and the manual show what their code really gives."""

import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT
from manual import BLOCK, outputs, own_pictures
from PIL import Image

import survfit as sf

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES += [
    pytest.param(each, marks=pytest.mark.long) for each in sorted(ROOT.glob("docs/tutorials/*.md"))
]
EXAMPLES = sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples" / "common.py"})
NUMBER = re.compile(r"-?\d+(?:\.(\d*))?(?:e[-+]?\d+)?")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_reads_alike(found, shown):
    """The same words, and the same numbers but for the last digit that is shown."""
    assert NUMBER.sub(" ", found).split() == NUMBER.sub(" ", shown).split()
    for ours, theirs in zip(NUMBER.finditer(found), NUMBER.finditer(shown), strict=True):
        digit = 1.01 * 10.0 ** -len(theirs[1]) if theirs[1] and "e" not in theirs[0] else 0
        assert float(ours[0]) == pytest.approx(float(theirs[0]), rel=1e-3, abs=digit), found


def coarse(path):
    """So small that another release of matplotlib draws it the same."""
    return np.asarray(Image.open(path).convert("RGB").resize((32, 24), Image.Resampling.BOX), float)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    if "reliability.Datasets" in text:
        pytest.importorskip("reliability")
    for found, (_, _, shown) in zip(outputs(text), BLOCK.findall(text), strict=True):
        assert_reads_alike(found, shown)
    for name in own_pictures(text):
        assert abs(coarse(name) - coarse(page.parent / name)).mean() < 2
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    public = {name for module in (sf, sf.designs, sf.plotting) for name in module.__all__}
    assert sorted(listed) == sorted(public - {"designs", "plotting"})


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
@pytest.mark.long
def test_an_example_in_quick_mode(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "--quick"])
    monkeypatch.setattr("warnings.formatwarning", None)  # restored after a script sets its own
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or script.stem == "pictures"


def test_importing_loads_no_optional_package():
    code = "from survfit import *; import sys; print(*{m.split('.')[0] for m in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "lifelines", "numba", "openpyxl", "arviz", "dask"} & set(loaded)
