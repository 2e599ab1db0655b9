import pytest

from tests.operations.shifts import REFERENCE, run_to_end


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """An undisturbed run. Tests that would change it take a copy."""
    out = tmp_path_factory.mktemp("reference") / "reference"
    run_to_end(out, *REFERENCE, "--speed", "max")
    return out
