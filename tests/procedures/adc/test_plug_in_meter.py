"""A plug-in that gives only the Voltmeter role and a twin serves as the reference."""

import re
import sys
import tomllib

import pytest

from labcal import plugins
from tests.procedures.adc.support import budget, holds_truth
from tests.support import ROOT, simulate


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The module and the project file, as the manual gives them."""
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8").partition("## A twin")[2]
    module, project = (
        re.search(rf"^```{kind}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[1]
        for kind in ("python", "toml")
    )
    (tmp_path / "example_v1.py").write_text(module, encoding="utf-8")
    metadata = tmp_path / "example_v1-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: example-v1\nVersion: 1.0\n")
    groups = [
        "\n".join([f"[{group}]", *(f"{name} = {place}" for name, place in points.items())])
        for group, points in tomllib.loads(project)["project"]["entry-points"].items()
    ]
    (metadata / "entry_points.txt").write_text("\n".join(groups))
    monkeypatch.syspath_prepend(tmp_path)
    plugins._registered.cache_clear()
    yield
    sys.modules.pop("example_v1", None)
    plugins._registered.cache_clear()


def test_it_completes_adc_direct(installed):
    run, result = simulate("adc-direct", {"levels": 12}, dmm="v1")
    curve = result.curves["device"]
    assert run.state == "complete" and run.snapshot.instruments["dmm"].title == "Example V1"
    assert holds_truth(curve) and max(budget(curve), key=budget(curve).get) == "Reference meter"
    assert curve.u[-1] == pytest.approx(27e-6, rel=0.1)
