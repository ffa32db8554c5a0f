"""Commands for the user to paste, quoted for the shell that they work in."""

import os
import re
import shlex
import sys
from collections.abc import Mapping
from typing import Literal

Shell = Literal["posix", "powershell", "cmd"]

# A comma makes a list in PowerShell, and so is not plain; nor is a leading @, or a dot in a flag.
_PLAIN_ON_WINDOWS = re.compile(r"--?[\w-]+|[\w./\\][\w./\\:@+=-]*")
# PowerShell takes typographic quotation marks for the plain ones.
_EXPANDED_BY_POWERSHELL = re.compile('[$`"\u201c-\u201e]')
_SINGLE_QUOTE = re.compile("['\u2018-\u201b]")


def command_line(*words: object) -> str:
    """For example `command_line("nowcast", "run", "--project", folder)`."""
    shell = users_shell(sys.platform, os.environ)
    return " ".join(quote(str(word), shell) for word in words)


def users_shell(platform: str, environment: Mapping[str, str]) -> Shell:
    """Told from the variables that each shell sets for the programs it starts."""
    if platform != "win32":
        return "powershell" if "PSModulePath" in environment else "posix"
    if "MSYSTEM" in environment:  # Git Bash.
        return "posix"
    return "cmd" if "PROMPT" in environment else "powershell"


def quote(word: str, shell: Shell) -> str:
    if shell == "posix":
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    return _for_cmd(word) if shell == "cmd" else _for_powershell(word)


def _for_powershell(word: str) -> str:
    """Double quotes where they do, since cmd reads them too if it was taken for PowerShell."""
    if _EXPANDED_BY_POWERSHELL.search(word):
        return "'" + _SINGLE_QUOTE.sub(r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'


def _for_cmd(word: str) -> str:
    """Quotes do not stop cmd from expanding %NAME%, so each % is escaped outside them."""
    return "^%".join(_in_double_quotes(part) if part else "" for part in word.split("%")) or '""'


def _in_double_quotes(text: str) -> str:
    """A Windows program reads backslashes as escapes only where a quotation mark follows."""
    doubled = re.sub(r'\\+(?="|\Z)', r"\g<0>\g<0>", text)
    return '"' + doubled.replace('"', '""') + '"'
