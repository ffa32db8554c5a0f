"""The examples in the manual run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from dfm_engine import DFM
from flows.project.project import load_project
from tests.projects import nowcast

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "deployments/README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def run(program, command, *arguments):
    if program == "cp":
        shutil.copy(command, *arguments)
        return ""
    assert program == "nowcast"
    needs_direct = command in ("run", "backfill", "select") and "--direct" not in arguments
    printed = nowcast(command, *arguments, *["--direct"] * needs_direct)
    assert printed.out
    return printed.out + printed.err


def edit(header, old, new):
    file = Path(header.removeprefix("--- "))
    text = file.read_text(encoding="utf-8")
    assert old[1:] in text
    file.write_text(text.replace(old[1:], new[1:]), encoding="utf-8")


def is_among(shown, printed):
    """The last digit, or the fourth decimal on, may differ between the versions of a library."""

    def parsed(line):
        pieces = re.split(r"(-?\d+\.\d+)", " ".join(line.split()))
        return pieces[::2], pieces[1::2]

    words, numbers = parsed(shown)
    near = [
        pytest.approx(float(number), abs=1.1 * 0.1 ** min(len(number.partition(".")[2]), 3))
        for number in numbers
    ]
    lines = map(parsed, printed.splitlines())
    return (words, near) in [(text, list(map(float, found))) for text, found in lines]


@each_page
def test_examples_run(page, demo_project, tmp_path, monkeypatch, offline):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(demo_project, "demo")
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "sh":
            printed = "".join(run(*line) for line in map(shlex.split, code.splitlines()))
        elif language == "output":
            for line in code.splitlines():
                assert line.strip() == "..." or is_among(line, printed), f"{line}\n{printed}"
        elif language == "diff":
            edit(*code.splitlines())
        elif language == "sql":
            table = nowcast("sql", code, "--project", "demo", "--format", "csv").table()
            assert len(table) or page.parent.name == "deployments"
        elif language == "python":
            exec(code, {})
        elif language == "toml":
            head = "" if "targets" in code else 'targets = ["GDPC1"]\nseries = "series.csv"\n'
            Path("demo/nowcast.toml").write_text(head + code)
            assert load_project("demo").targets == ("GDPC1",)
        else:
            assert language in ("text", "pycon")


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_setting_of_the_model_is_described():
    page = (ROOT / "docs/model.md").read_text()
    assert [name for name in DFM().settings() if f"`{name}`" not in page] == []
