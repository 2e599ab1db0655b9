"""The commands of docs/exclusion-plot.md, made small, and what else their runs can show."""

import json
import re
import shlex
from contextlib import chdir
from pathlib import Path

import pytest

from milagro.cli import build_app
from milagro.errors import InputError

PAGE = Path(__file__).parents[3] / "docs" / "exclusion-plot.md"
SMALLER = {
    "--precision 0.03": "--precision 0.3",
    "--start 2001-05-22 --duration 7d": "--start 2001-05-25T18:00 --duration 4h --workers 1",
    "--duration 2d": "--duration 4h --workers 1",
    "=2e-39": "=1e-38",
}

pytestmark = pytest.mark.slow


def milagro(line):
    build_app()(shlex.split(line), result_action="return_value", exit_on_error=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    text = PAGE.read_text(encoding="utf-8")
    for full, small in SMALLER.items():
        assert full in text
        text = text.replace(full, small)
    with chdir(tmp_path_factory.mktemp("empty")):
        for line in re.findall(r"^milagro (.*)$", text, re.MULTILINE):
            milagro(line)
        yield Path.cwd()


@pytest.fixture
def limits_of(folder, capsys):
    def run(arguments):
        capsys.readouterr()
        milagro(f"limits {arguments} --json")
        return json.loads(capsys.readouterr().out)

    return run


def test_the_page_ends_in_an_exclusion_plot_from_the_campaigns_own_counts(folder):
    assert (folder / "excluded" / "exclusion.png").read_bytes().startswith(b"\x89PNG")
    result = json.loads((folder / "excluded" / "limits.json").read_text())
    sun = json.loads((folder / "week" / "summary.json").read_text())["targets"]["sun"]
    assert (result["outcome"], result["fidelity"]) == ("limit", "fast")
    for name in ("n_on", "n_background", "u", "exposure_hours"):
        assert result[name] == pytest.approx(sun[name])
    # Four hours must do worse than the thesis's fourteen months, but only by about their root.
    assert all(5 < row["line_ratio_to_thesis"] < 200 for row in result["masses"])


def test_the_planted_cross_section_comes_back(limits_of):
    result = limits_of("planted --mass 1")
    assert result["outcome"] == "excess"
    assert result["masses"][0]["line_cross_section"] / 1e-38 == pytest.approx(1, abs=0.1)


def test_a_campaign_given_twice_counts_once(limits_of):
    assert limits_of("week week")["n_upper"] == limits_of("week")["n_upper"]


@pytest.mark.parametrize(
    ("start", "duration", "message"),
    [("08:00", "1h", "no exposure on the Sun"), ("19:00", "1m", "no background estimate")],
)
def test_a_run_that_cannot_give_a_limit_says_why(limits_of, start, duration, message):
    period = f"--start 2001-05-26T{start} --duration {duration}"
    milagro(f"campaign --config thesis-2001 {period} --workers 1 --out {duration}")
    result = limits_of(f"{duration} --out no-limit-{duration}")
    assert message in result["statement"]
    assert result["u"] is result["n_upper"] is result["masses"][0]["line_flux_limit"] is None
    assert not list(Path(f"no-limit-{duration}").glob("*.png"))


def test_a_folder_that_holds_no_run_is_refused(limits_of):
    with pytest.raises(InputError, match="clouds"):
        limits_of("clouds")
