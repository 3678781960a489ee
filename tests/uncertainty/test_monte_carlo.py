import numpy as np
import pytest

from labcal.errors import InputError
from labcal.results import Parameter, Result
from labcal.results.monte_carlo import check_by_monte_carlo

U = 0.1


def square(columns):
    x = columns["x"][0]
    return Result("square", "", parameters={"y": Parameter(x**2, abs(2 * x) * U)})


def checked(x, solve=square):
    columns = {"x": np.array([x])}
    return check_by_monte_carlo(square(columns), solve, columns, {"x": np.array([U])}, 2000)


def test_a_nearly_linear_model_passes():
    result = checked(10.0)
    assert result.tables[0].columns[2].values[0] == pytest.approx(1, abs=0.05)
    assert not result.warnings


def test_a_model_that_linear_propagation_understates_is_caught():
    # The variance of x² is 4x²u² + 2u⁴, which at x = u/2 is three times the linear one.
    result = checked(U / 2)
    assert result.tables[0].columns[2].values[0] == pytest.approx(np.sqrt(3), abs=0.15)
    assert [warning.code for warning in result.warnings] == ["monte-carlo"]


def test_trials_that_often_fail_give_no_figure():
    def positive_only(columns):
        if columns["x"][0] < 0:
            raise InputError("x is negative.")
        return square(columns)

    with pytest.raises(InputError, match=r"trials failed\. x is negative"):
        checked(U / 2, positive_only)
