import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from milagro.cli import COMMANDS, build_app

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


def milagro(*arguments):
    """What the command prints, and the packages that it imports."""
    command = [sys.executable, "-X", "importtime", "-m", "milagro", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))


@pytest.mark.parametrize("arguments", [[], ["--help"], ["-h"]])
def test_the_overview_lists_every_command_and_imports_no_library(arguments):
    output, imported = milagro(*arguments)
    assert re.findall(r"^  (\w+)  ", output, re.MULTILINE) == list(COMMANDS)
    assert "milagro" in imported
    assert not imported & {"cyclopts", "rich", "numpy", "pydantic"}


def test_the_version_is_the_projects_and_needs_no_parser():
    output, imported = milagro("--version")
    assert output == f"{PROJECT['version']}\n"
    assert "cyclopts" not in imported


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_its_own_help(name, capsys):
    build_app()([name, "--help"], result_action="return_value")
    assert f"milagro {name}" in capsys.readouterr().out


def test_a_commands_help_holds_its_whole_description(capsys):
    build_app()(["ctl", "--help"], result_action="return_value")
    assert "milagro ctl acknowledge [ALARM]" in capsys.readouterr().out
