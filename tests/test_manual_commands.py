"""The manual's commands work as pasted in a Unix shell, in cmd and in Windows PowerShell 5.1.

An `sh` block is for all three. One that calls into `.venv/bin` cannot be, and has a `bat` block as its twin.
"""

import re
import shlex

import pytest

from netscreen.cli import main
from tests.test_docs import PAGES, name

# Outside double quotes, each of these is a comment, an operator, a quote or an escape to some shell only.
NOT_EVERYWHERE = re.compile(r"""[&|;#'\\^<(){}@,"]|^\w+=|^(export|source|set|python3)\b""")
EVEN_IN_QUOTES = re.compile(r'[$%`!]|\\"|""')


def commands(page, *languages):
    pattern = rf"^ *```(?:{'|'.join(languages)})\n(.*?)^ *```"
    blocks = re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [line.strip() for block in blocks for line in block.splitlines() if line.strip()]


def is_portable(command):
    return not (EVEN_IN_QUOTES.search(command) or NOT_EVERYWHERE.search(re.sub(r'"[^"]+"', "x", command)))


def twin(command):
    """cmd has `&&` and PowerShell 5.1 has not, but both can start cmd."""
    return f'cmd /c "{command.replace("python3", "py")}"'.replace(".venv/bin/", ".venv\\Scripts\\")


@pytest.mark.parametrize(
    "command",
    ["a && b", "a  # why", "a \\", "a 'b c'", 'a "$b"', "A=1 b", "a log(b)", "a b,c", "a <url>", 'a "b'],
)
def test_what_one_shell_would_misread_is_caught(command):
    assert not is_portable(command)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page, "sh", "bash", "console")], ids=name
)
def test_commands_work_in_every_shell(page):
    for command in commands(page, "sh", "bash", "console"):
        if ".venv/bin/" in command:
            assert twin(command) in commands(page, "bat")
        else:
            assert is_portable(command), command


def test_netscreen_knows_the_commands_and_their_flags():
    ours = {line for page in PAGES for line in commands(page, "sh", "bat") if line.startswith("netscreen ")}
    assert "netscreen run study.toml" in ours
    for command in sorted(ours):
        with pytest.raises(SystemExit) as done:
            main([*shlex.split(command)[1:], "--help"])
        assert done.value.code == 0, command
