import json

import pytest

from labcal.results import Contribution, MeasuredPoint, Omission, Result, from_json, to_json


def test_a_point_combines_its_budget():
    budget = [Contribution("Repeats", 3e-6, "A", 4), Contribution("Standard", 4e-6)]
    point = MeasuredPoint.from_budget(10.0, 10.5, budget)
    assert (point.error, point.u) == (0.5, pytest.approx(5e-6))
    assert point.dof == pytest.approx(4 * (5 / 3) ** 4)
    assert point.expanded == pytest.approx(2.0399 * 5e-6, rel=1e-4)


def test_points_and_omissions_survive_json():
    point = MeasuredPoint.from_budget(
        1.0, 1.25, [Contribution("Standard", 0.01)], function="dcv", range=10.0, retaken=(0.5,)
    )
    result = Result("test-plan", "V", points=(point,), omissions=(Omission("1000 V", "no leads"),))
    document = json.loads(json.dumps(to_json(result)))
    assert {"reference": 1, "reading": 1.25, "error": 0.25}.items() <= document["points"][0].items()
    assert document["points"][0]["U"] == pytest.approx(0.0196, abs=1e-5)
    assert from_json(document) == result
