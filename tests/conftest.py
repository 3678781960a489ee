import os
from pathlib import Path

import pytest
from hypothesis.internal.conjecture import providers

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# Matrices here are small, and test processes would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Hypothesis also draws constants from the modules imported so far, which differ from worker to
# worker. Without them a seeded property test has the same examples in every run.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Keeps every test away from the user's own records."""
    folder = tmp_path / "labcal-home"
    monkeypatch.setenv("LABCAL_HOME", str(folder))
    return folder


@pytest.fixture(scope="session")
def reference_data():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LABCAL_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no reference data: set LABCAL_REFERENCE_DATA to their folder")
    return folder.resolve()
