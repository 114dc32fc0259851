"""One case of each kind of fault that examples/robustness.py has found."""

import pytest
import robustness


@pytest.mark.parametrize(
    ("seed", "outcome"),
    [
        pytest.param(773, "boundary", id="a truncation of probability 0 is not infinitely likely"),
        pytest.param(741, "boundary", id="rows beyond a cliff have no derivatives"),
        pytest.param(607, "converged", id="truncation makes a plateau"),
        pytest.param(2230, "converged", id="truncation makes a second maximum"),
        pytest.param(1866, "boundary", id="truncated data fit half of a law"),
        pytest.param(517, "boundary", id="a slow ridge runs to the limits"),
        pytest.param(2271, "boundary", id="a Pareto edge lies above a local maximum"),
    ],
)
def test_a_case(seed, outcome):
    assert robustness.outcome(seed)[0] == outcome
