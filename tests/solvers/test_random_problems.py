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
        pytest.param(6390, "boundary", id="a power law ends at a cutoff"),
        pytest.param(12164, "boundary", id="a far tail of a wide law lies above a local maximum"),
        pytest.param(19172, "boundary", id="truncated data fit the gap between two halves"),
        pytest.param(21093, "boundary", id="right-truncated data fit the lower half of a law"),
    ],
)
def test_a_case(seed, outcome):
    assert robustness.outcome(seed)[0] == outcome


def test_a_low_maximum_just_inside_an_edge_is_found():
    rng = np.random.default_rng(37)
    life, entry = 10 * rng.weibull(rng.uniform(0.8, 3), 5000), rng.uniform(0, 10, 5000)
    stop = entry + rng.uniform(5, 20, 5000)
    y = sf.make_survival(np.minimum(life, stop).clip(entry), life < stop, entry=entry)
    y = y[life > entry][:50]

    def held(q):
        return quietly(sf.MaximumLikelihood("generalized_gamma", fixed={"q": q}).fit, y)

    model = sf.MaximumLikelihood("generalized_gamma").fit(y)
    assert model.status_ == "converged"
    assert model.log_likelihood_ >= held(8.7).log_likelihood_ > held(200).log_likelihood_ + 0.02


@pytest.mark.parametrize("family", ["burr12", "generalized_gamma", "exponentiated_gumbel2"])
@pytest.mark.parametrize("seed", range(8))
def test_no_fit_is_below_the_pareto_law_at_its_edge(family, seed):
    rng = np.random.default_rng(seed)
    life, entry = np.exp(rng.normal(2, 0.9, 200)), rng.uniform(0, 10, 200)
    cutoff = entry + rng.uniform(5, 20, 200)
    life, entry, cutoff = np.array([life, entry, cutoff])[:, (life > entry) & (life < cutoff)]
    power = np.geomspace(0.01, 5, 500)[:, None]
    seen = np.maximum(entry, life.min()) ** -power - cutoff**-power
    pareto = np.log(power * life ** (-power - 1) / seen).sum(axis=1).max()
    y = sf.make_survival(life, entry=entry, cutoff=cutoff)
    assert quietly(sf.MaximumLikelihood(family).fit, y).log_likelihood_ > pareto - 1e-3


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
