"""Every code block of the README and the manual runs, page by page, in an empty folder.

A block marked `file=NAME` is written to that file. One marked `skip` needs a cluster, R or an
install. Commands run in this process, which spares each its start-up.
"""

import re
import shlex
import subprocess
import sys
import types
from pathlib import Path

import pytest

from simstrat.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["simstrat"]:
            arguments = words[1 : words.index(">") if ">" in words else None]
            assert main(arguments) == 0, line
        elif words:
            subprocess.run(line, shell=True, check=True)


@pytest.mark.filterwarnings("ignore::simstrat.InputWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    text = page.read_text(encoding="utf-8")
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == text.count("```"), "a block is indented or names no language"
    for language, marks, code in blocks:
        if marks.strip().startswith("file="):
            Path(marks.strip().removeprefix("file=")).write_text(code, encoding="utf-8")
        elif marks.strip() == "skip" or language in ("text", "r"):
            continue
        elif language == "python":
            exec(compile(code, page.name, "exec"), vars(module))
        else:
            assert language == "bash", f"a {language} block is neither run nor written to a file"
            run_commands(code)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
