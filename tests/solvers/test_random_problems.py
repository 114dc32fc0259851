"""One case of each kind of fault that random problems have shown."""

import numpy as np
import pytest
import robustness
from helpers import quietly

import survfit as sf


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
        pytest.param(161, "boundary", id="a power law lies above a clear maximum"),
        pytest.param(2004, "boundary", id="an unfinished tie does not displace an edge"),
        pytest.param(14684, "converged", id="a cutoff hides a second maximum behind a clear one"),
        pytest.param(21093, "boundary", id="right-truncated data fit the lower half of a law"),
    ],
)
def test_a_case(seed, outcome):
    assert robustness.outcome(seed)[0] == outcome


def test_more_starts_keep_an_identity_link_positive():
    _, y = robustness.make_problem(30145)
    X = np.random.default_rng(0).normal(1000, 10, (len(y), 1))
    plain = quietly(sf.MaximumLikelihood("loglogistic").fit, y)
    links = {"shape": "identity", "scale": "log"}
    linked = quietly(sf.MaximumLikelihood("loglogistic", links=links).fit, X, y)
    assert linked.log_likelihood_ >= plain.log_likelihood_


@pytest.mark.parametrize(
    ("seed", "held"),
    [
        pytest.param(40167, "shape", id="two tops far apart"),
        pytest.param(40520, "scale", id="a start high on a wall"),
        pytest.param(40527, "rate", id="a start on a doubly exponential wall"),
        pytest.param(41632, "rate", id="only the spread can move the law"),
    ],
)
def test_holding_a_parameter_at_its_estimate_changes_nothing(seed, held):
    family, y = robustness.make_problem(seed)
    free = sf.MaximumLikelihood(family).fit(y[:150])
    again = sf.MaximumLikelihood(family, fixed={held: free.params_[held]}).fit(y[:150])
    assert again.log_likelihood_ == pytest.approx(free.log_likelihood_, abs=1e-6)


def test_a_wild_gamma_shape_does_not_spoil_its_batch():
    with np.errstate(all="ignore"):
        logs = sf.get_family("gamma").law.logsf(np.full((2, 1), 1e-297), np.array([[1e300], [1]]))
    assert logs[1, 0] == pytest.approx(-1)  # the exponential at 1


def test_missing_wald_limits_of_a_withdrawn_unit_are_announced():
    y = sf.make_survival([595, 600, 704, 488], entry=[0, 246, 306, 372], removed=[0, 0, 5, 6])
    model = sf.MaximumLikelihood("inverse_weibull").fit(y)
    with pytest.warns(UserWarning, match="no Wald limits"):
        table = sf.predict_removed(model, y, method="maximum_likelihood")
    assert table["lower"].isna().any()
