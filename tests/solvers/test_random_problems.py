"""One case of each kind of fault that random problems have shown."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import quietly
from solver_cases import read_case

import survfit as sf
from survfit.families.named.burr import Burr12
from survfit.families.parameter import EndPointLaw


@pytest.mark.parametrize(
    ("case", "family", "status", "highest_known"),
    [
        ("truncation_of_probability_0", "generalized_gamma", "boundary", -23.74831),
        ("rows_beyond_a_cliff", "exponentiated_gumbel2", "boundary", -46.91754),
        ("plateau_from_truncation", "gompertz", "converged", -218.90411),
        ("second_maximum_from_truncation", "weibull", "converged", -194.36416),
        ("half_of_a_law", "birnbaum_saunders", "boundary", -98.20689),
        ("slow_ridge_to_the_limits", "lognormal", "boundary", -6.63658),
        ("pareto_edge_above_a_maximum", "exponentiated_gumbel2", "boundary", -341.72829),
        ("power_law_above_a_maximum", "generalized_gamma", "boundary", -124.66654),
        ("unfinished_tie_with_an_edge", "generalized_gamma_stacy", "boundary", -182.77729),
        ("second_maximum_behind_a_cutoff", "birnbaum_saunders", "converged", -95.03179),
        ("far_tail_of_a_wide_law", "generalized_half_normal", "boundary", -4.41800),
        ("gap_between_two_halves", "birnbaum_saunders", "boundary", 37.82364),
        ("lower_half_of_a_law", "birnbaum_saunders", "boundary", -19346.48230),
    ],
)
def test_a_hard_case_reaches_the_highest_known_value(case, family, status, highest_known):
    """The global search of examples/robustness.py finds nothing above these values."""
    model = quietly(sf.MaximumLikelihood(family).fit, read_case(case)[1])
    assert model.status_ == status
    tolerance = 1e-4 if status == "converged" else 0.01
    assert model.log_likelihood_ == pytest.approx(highest_known, abs=tolerance)
    assert np.isfinite([*model.params_, *quietly(model.predict_distribution).sf([1])]).all()
    assert status == "boundary" or model.standard_errors_.notna().all()


@pytest.mark.parametrize(
    ("edge", "n_edges"), [(EndPointLaw.PARETO, 1), (str(EndPointLaw.PARETO), 0), ("my limit", 0)]
)
def test_the_type_of_an_edge_chooses_the_starts_and_its_wording_does_not(edge, n_edges):
    c, k, scale = Burr12.parameters
    family = Burr12()
    family.parameters = (c, replace(k, edges=(edge, "")), scale)
    ages = np.random.default_rng(0).pareto(2, 40) + 1
    with pytest.warns(UserWarning, match=f"tends to {edge}"):
        model = sf.MaximumLikelihood(family).fit(ages)
    assert len(model._fit.model.coordinates.end_point_edges()) == n_edges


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
    _, y = read_case("identity_link_on_a_shape")
    X = np.random.default_rng(0).normal(1000, 10, (len(y), 1))
    plain = quietly(sf.MaximumLikelihood("loglogistic").fit, y)
    links = {"shape": "identity", "scale": "log"}
    linked = quietly(sf.MaximumLikelihood("loglogistic", links=links).fit, X, y)
    assert linked.log_likelihood_ >= plain.log_likelihood_


@pytest.mark.parametrize(
    ("case", "family", "held"),
    [
        ("two_maxima_far_apart", "birnbaum_saunders", "shape"),
        ("start_high_on_a_wall", "generalized_half_normal", "scale"),
        ("doubly_exponential_wall", "generalized_half_normal_rate", "rate"),
        ("only_the_spread_can_move", "generalized_half_normal_rate", "rate"),
    ],
)
def test_holding_a_parameter_at_its_estimate_changes_nothing(case, family, held):
    _, y = read_case(case)
    free = sf.MaximumLikelihood(family).fit(y)
    again = sf.MaximumLikelihood(family, fixed={held: free.params_[held]}).fit(y)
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
