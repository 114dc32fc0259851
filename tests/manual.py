"""Running a page of the manual. As a script, it refreshes given pages' outputs and pictures."""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

from survfit.cli import main

#: Code, and the output that is shown below it, if any.
BLOCK = re.compile(r"```(python|sh)\n(.*?)```(?:\n\n```text\n(.*?)\n```)?", re.S)


def outputs(text):
    """For each block of code, what it prints. Files are written to the current folder."""
    names = {"__name__": "__main__"}
    for language, code, shown in BLOCK.findall(text):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if language == "python":
                exec(compile(code, "the manual", "exec"), names)
            for line in re.findall(r"^survfit (.*)", code, re.M):
                assert main(shlex.split(line)) == 0
        # Importing the reliability package changes how pandas prints, on every later page too.
        pd.reset_option("display.float_format")
        lines = printed.getvalue().rstrip().splitlines() if shown or language == "python" else []
        yield "\n".join(line.rstrip() for line in lines)


def own_pictures(text):
    """Those that the page both saves and shows."""
    return set(re.findall(r'savefig\("(.*?)"', text)) & set(re.findall(r"!\[.*?\]\((.*?)\)", text))


def refresh(page):
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        printed = iter(list(outputs(text)))
        for name in own_pictures(text):
            shutil.copy(name, page.parent)

    def with_output(block):
        output = next(printed)
        return f"```{block[1]}\n{block[2]}```" + (output and f"\n\n```text\n{output}\n```")

    page.write_text(BLOCK.sub(with_output, text), "utf-8")


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    warnings.simplefilter("ignore", UserWarning)
    for name in sys.argv[1:]:
        refresh(Path(name).resolve())
