"""The examples in the README and the manual run, and print what the page shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = {
    path.name: BLOCK.findall(path.read_text(encoding="utf-8"))
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def pages_with(language):
    return [name for name, blocks in PAGES.items() if language in dict(blocks)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    """A text block is the output of the Python block before it."""
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, text in PAGES[page]:
        if language == "python":
            exec(compile(text, page, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "text":
            assert printed.split() == text.split()
    plt.close("all")


@pytest.mark.r
@pytest.mark.parametrize("page", pages_with("r"))
def test_r_examples(page, tmp_path):
    (tmp_path / "r_scripts").symlink_to(ROOT / "r_scripts")
    (tmp_path / "page.R").write_text("".join(text for language, text in PAGES[page] if language == "r"))
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(["Rscript", "page.R"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
