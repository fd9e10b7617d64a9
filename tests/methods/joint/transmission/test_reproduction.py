import pytest
from scipy.linalg import solve_discrete_lyapunov

from undercount.methods.joint.transmission.reproduction import oscillation


@pytest.mark.parametrize("days", [1, 2, 3.5, 7, 28])
def test_the_slope_has_the_same_sd_at_any_spacing(days):
    a, b, sd, correlation = oscillation(days)
    covariance = solve_discrete_lyapunov([[a, b], [1, 0]], [[sd**2, 0], [0, 0]])
    assert covariance[0] == pytest.approx([1, correlation])
