"""Printed commands can be pasted. Only a POSIX shell is run; the others' rules are written out."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from flows.system import shell
from flows.system.shell import command_line, quote, users_shell
from tests.projects import DATES, nowcast

AWKWARD = ["my data", "it's", 'a "b"', "$HOME", "R&D", "%PATH%", "`id`", "*", "~", "a;b", "\\", ""]


def test_a_posix_shell_hands_each_word_on_unchanged():
    words = " ".join(quote(word, "posix") for word in AWKWARD)
    heard = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {words}"], text=True)
    assert heard.splitlines() == AWKWARD


@pytest.mark.parametrize(
    ("word", "powershell", "cmd"),
    [
        ("--as-of", "--as-of", "--as-of"),
        (r"C:\Users\Åsa\gdp", r"C:\Users\Åsa\gdp", r"C:\Users\Åsa\gdp"),
        ("gdp@2020-01-20", "gdp@2020-01-20", "gdp@2020-01-20"),
        ("@gdp", '"@gdp"', '"@gdp"'),
        ("2020-01,2020-02", '"2020-01,2020-02"', '"2020-01,2020-02"'),
        (r"C:\My data", r'"C:\My data"', r'"C:\My data"'),
        ("R&D", '"R&D"', '"R&D"'),
        ("it's", '"it\'s"', '"it\'s"'),
        (r"\\host\c$\it's", r"'\\host\c$\it''s'", r'''"\\host\c$\it's"'''),
        ("l\u2019an $", "'l\u2019\u2019an $'", '"l\u2019an $"'),
        ("a`n", "'a`n'", '"a`n"'),
        ('a "b&c"', "'a \"b&c\"'", '"a ""b&c"""'),
        ("%PATH%", '"%PATH%"', '^%"PATH"^%'),
        (r"C:\a b\%x", r'"C:\a b\%x"', r'"C:\a b\\"^%"x"'),
        ("", '""', '""'),
    ],
)
def test_words_are_quoted_by_the_rules_of_windows_shells(word, powershell, cmd):
    assert (quote(word, "powershell"), quote(word, "cmd")) == (powershell, cmd)


@pytest.mark.parametrize(
    ("platform", "variables", "expected"),
    [
        ("linux", ["PROMPT"], "posix"),
        ("darwin", ["PSModulePath"], "powershell"),
        ("win32", ["PSModulePath"], "powershell"),
        ("win32", ["PSModulePath", "PROMPT"], "cmd"),
        ("win32", ["PSModulePath", "PROMPT", "MSYSTEM"], "posix"),
    ],
)
def test_the_shell_is_told_from_its_variables(platform, variables, expected):
    assert users_shell(platform, dict.fromkeys(variables, "set")) == expected


def test_the_hint_after_init_names_the_folder_in_the_users_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shell, "users_shell", lambda *_: "cmd")
    said = nowcast("init", "R&D 5%", "--template", "us")
    assert 'nowcast run --project "R&D 5"^%\n' in said.out + said.err


def test_the_hint_after_a_retraction_undoes_it_from_any_folder(project, monkeypatch):
    name = "mood's $ & %"
    for file in ["series.csv", *(f"data/{day}.csv" for day in DATES)]:
        project.edit(file, "mood", name)
    project.do("ingest")
    said = project.do("retract", "--vintage", DATES[-1], "--series", name).out
    monkeypatch.chdir(project.root.parent)
    hint = shlex.split(re.search("To undo that: nowcast (.*)", said)[1])
    assert "Restored" in nowcast(*hint).out


def test_a_command_is_made_of_any_words(monkeypatch):
    monkeypatch.setenv("PSModulePath", "set")
    assert command_line("nowcast", Path("a b"), 2) == 'nowcast "a b" 2'


def test_nothing_else_quotes_for_a_shell():
    root = Path(shell.__file__).parents[2]
    sources = [*root.glob("flows/**/*.py"), *root.glob("storage/*.py")]
    assert [path.name for path in sources if "shlex" in path.read_text("utf-8")] == ["shell.py"]
