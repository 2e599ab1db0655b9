import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def lacking(what):
    """Skip a test that needs something optional; in CI nothing is optional."""
    if os.environ.get("MILAGRO_REQUIRE_ALL"):
        pytest.fail(f"needs {what}")
    pytest.skip(f"needs {what}")


@pytest.fixture(scope="session")
def public_data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MILAGRO_TEST_DATA", default))
    if not (folder / "corsika").is_dir():
        lacking("the public test files: set MILAGRO_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def program():
    """Find a system program under any of its names."""

    def find(*names):
        return next(filter(None, map(shutil.which, names)), None) or lacking(f"{names[0]} on PATH")

    return find
