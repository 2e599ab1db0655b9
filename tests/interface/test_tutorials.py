import ast
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import jupytext
import pytest

import milagro
from scripts.tutorial_pages import cells, page, scripts, without_results

each_tutorial = pytest.mark.parametrize("script", scripts(), ids=lambda script: script.stem)

# What each tutorial's prose says of its results, in terms of the script's own variables.
CLAIMS = {
    "1_one_shower": [
        "np.mean(particles['kind'] == 'photon') > 0.5",
        "np.nanmedian(theirs) < np.median(mine) < 2",
    ],
    "2_trigger_threshold": [
        "rate_hz[30] > 1.5 * rate_hz[60] > 1.5**2 * rate_hz[120] > 1.5**3 * rate_hz[240]",
        "cause_hz['lone muons'][15] > cause_hz['cosmic-ray showers'][15]",
        "cause_hz['lone muons'][60] < cause_hz['cosmic-ray showers'][60]",
        "cause_hz['chance'][15] > 10 * cause_hz['chance'].get(30, 0)",
        "list(choices['median_tev']) == sorted(choices['median_tev'])",
        "area_m2[30][0] / area_m2[120][0] > area_m2[30][-1] / area_m2[120][-1] > 1",
        "area_m2[30][-1] > geometry.pond_length_m * geometry.pond_width_m",
        "choices['significance'].max() < 2 * choices['significance'].min()",
    ],
    "3_core_finder": [
        "gains['core_error_m', 'on'][1] < 0.6 * gains['core_error_m', 'on'][0]",
        "gains['core_error_m', 'off'][1] > gains['core_error_m', 'off'][0]",
        "gains['angle_error_deg', 'on'][1] > 0.6 * gains['angle_error_deg', 'on'][0]",
    ],
    "4_moon_shadow": [
        "deepest.u < -3.5 and moon.u < -2",
        "abs(deepest.x_deg - 0.4) < 0.9 and abs(deepest.y_deg) < 0.9",
        "missing[-1] > 2 * noise[-1] and abs(missing[-1] - blocked / 2) < 2 * noise[-1]",
    ],
    "5_own_pond": [
        "error_deg[10][2] < error_deg[10][0]",
        "area_m2[10][2] / area_m2[10][0] < (130 / 40) ** 2 / 2",
        "run.summary.condition == 'good' and run.settings.geometry.n_channels == 21**2 + 16**2",
    ],
}
RUN_AND_CHECK = """
import runpy, sys
script, site, *claims = sys.argv[1:]
names = runpy.run_path(script, run_name="__main__")
assert names["milagro"].__file__.startswith(site)
for claim in claims:
    assert eval(claim, names), claim
"""


@each_tutorial
def test_a_page_says_what_its_script_does(script):
    shown = script.with_suffix(".md").read_text(encoding="utf-8")
    assert without_results(shown) == page(script), "run scripts/tutorial_pages.py"
    pictures = re.findall(r"\]\((pictures/.*)\)", shown)
    assert len(pictures) == script.read_text(encoding="utf-8").count("plt.show()")
    assert all((script.parent / picture).is_file() for picture in pictures)


@each_tutorial
def test_a_script_opens_as_a_notebook_that_ends_with_exercises(script):
    opened = [(cell.cell_type == "markdown", cell.source) for cell in jupytext.read(script).cells]
    assert [(is_prose, text.strip()) for is_prose, text in opened] == list(cells(script))
    assert "## Exercises" in opened[-1][1]


@each_tutorial
def test_a_script_uses_only_public_names(script):
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        match node:
            case ast.ImportFrom(module=str(name)) | ast.alias(name=name):
                assert not name.startswith("milagro.")
            case ast.Attribute(value=ast.Name(id="milagro"), attr=name):
                assert name in milagro.__all__
            case ast.Attribute(attr=name):
                assert not name.startswith("_")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A wheel of this checkout, unpacked elsewhere, which is all that installing it does."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=Path(__file__).parents[2], check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    assert (folder / "site" / "milagro" / "py.typed").is_file()
    return folder / "site"


@pytest.mark.slow
@each_tutorial
def test_a_tutorial_runs_from_a_wheel_and_its_claims_hold(script, installed, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", RUN_AND_CHECK, script, installed, *CLAIMS[script.stem]],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(installed), "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Warning" not in done.stderr
