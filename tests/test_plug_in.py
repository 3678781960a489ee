"""The example plug-in, found through its entry points as an installed package would be."""

import sys
import tomllib

import numpy as np
import pytest

from labcal import plugins
from tests.support import RELEASE, ROOT, labcal


@pytest.fixture(params=[ROOT / "examples", RELEASE], ids=["current", "released"])
def installed(request, tmp_path, monkeypatch):
    example = request.param / "labcal-supply"
    project = tomllib.loads((example / "pyproject.toml").read_text())["project"]
    metadata = tmp_path / "labcal_supply-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: labcal-supply\nVersion: 1.0\n")
    groups = [
        "\n".join([f"[{group}]", *(f"{name} = {place}" for name, place in points.items())])
        for group, points in project["entry-points"].items()
    ]
    (metadata / "entry_points.txt").write_text("\n".join(groups))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(example)
    plugins._registered.cache_clear()
    yield
    for name in [name for name in sys.modules if name.startswith("labcal_supply")]:
        del sys.modules[name]
    plugins._registered.cache_clear()


def test_it_calibrates_through_an_adapter_despite_a_fault(installed, capsys, tmp_path):
    twin = ("--twin", "route=prologix", "--twin", "fault=supply:fragment@5")
    run = labcal(capsys, "run", "supply", *twin, "--json")
    assert run.code == 0 and "Trying again" in run.err
    curve = run.json["result"]["curves"]["device"]
    assert np.abs(curve["truth"]).max() > 10 * max(curve["u"])
    assert curve["bias"] == pytest.approx(curve["truth"], abs=4 * max(curve["u"]))
    assert labcal(capsys, "certificate", run.json["id"], "--pdf", tmp_path / "c.pdf").code == 0
