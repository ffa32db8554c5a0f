"""The examples in each release's manual still run."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from flows.project.project import load_project
from tests.projects import nowcast

PAGES = {
    f"{release.stem}-{name}": text
    for release in sorted(Path(__file__).with_name("examples").glob("*.md"))
    for name, text in re.findall(r"(?ms)^## (\S+)$(.*?)(?=^## |\Z)", release.read_text("utf-8"))
}


@pytest.mark.parametrize("page", PAGES)
def test_a_released_pages_examples_run(page, demo_project, tmp_path, monkeypatch, offline):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(demo_project, "demo")
    examples = re.findall(r"```(\w+)\n(.*?)```", PAGES[page], re.DOTALL)
    assert examples
    for language, code in examples:
        if language == "sh":
            for program, command, *arguments in map(shlex.split, code.splitlines()):
                if program == "cp":
                    shutil.copy(command, *arguments)
                    continue
                # Prefect's server takes long to start, and has tests of its own.
                is_flow = command in ("run", "backfill", "select")
                assert nowcast(command, *arguments, *["--direct"] * is_flow).out
        elif language == "sql":
            table = nowcast("sql", code, "--project", "demo", "--format", "csv").table()
            assert table.empty == ("'failed'" in code)
        elif language == "python":
            exec(code, {})
        else:
            head = "" if "targets" in code else 'targets = ["GDPC1"]\nseries = "series.csv"\n'
            Path("demo/nowcast.toml").write_text(head + code)
            assert load_project("demo").targets == ("GDPC1",)
