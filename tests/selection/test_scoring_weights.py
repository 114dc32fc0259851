"""`sample_weight` in the scorers and in `compare`, with metadata routing and without."""

import pickle
from functools import partial, update_wrapper

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survfit as sf

ML = sf.MaximumLikelihood
SCORERS = {"concordance": sf.concordance_score, "brier": sf.neg_integrated_brier_score}
every_scorer = pytest.mark.parametrize("scorer", SCORERS.values(), ids=SCORERS)
rng = np.random.default_rng(0)
X = rng.normal(size=(60, 1))
TIME = rng.weibull(2, 60) * np.exp(X[:, 0] / 2)
Y = sf.make_survival(
    TIME,
    rng.random(60) < 0.7,
    entry=TIME * rng.choice([0, 0.3], 60),
    removed=np.arange(60) % 6 == 0,
)
WEIGHTS = rng.integers(0, 4, 60)


def routing(is_on=True):
    return sklearn.config_context(enable_metadata_routing=is_on)


def by_hand(scorer):
    """Each fold's score, with rows repeated in place of weights."""
    folds = [[each.repeat(WEIGHTS[each]) for each in fold] for fold in KFold(2).split(X)]
    return [scorer(ML().fit(X[a], Y[a]), X[b], Y[b]) for a, b in folds]


@every_scorer
def test_weights_are_repeated_rows_on_any_scale(scorer):
    model = ML().fit(X, Y)
    for weights in (WEIGHTS, np.ones(60, int)):
        repeated = scorer(model, X.repeat(weights, axis=0), Y.repeat(weights))
        for unit in (1, 0.3, 0.7, 1e-12, 1e9):
            assert scorer(model, X, Y, sample_weight=weights * unit) == pytest.approx(repeated)
    with pytest.raises(ValueError, match="sample_weight in row 0 is -1"):
        scorer(model, X, Y, sample_weight=-np.ones(60))
    assert pickle.loads(pickle.dumps(scorer)) is scorer


def test_a_row_without_weight_makes_no_pair():
    y = sf.make_survival([1, 2, 3, 4], event=[0, 0, 1, 1])
    with pytest.raises(ValueError, match="no pair"):
        sf.concordance_score(ML().fit(y), y, sample_weight=[0.1, 0.2, 0.3, 0])


def test_routed_weights_reach_the_scorers():
    at_ages = partial(sf.neg_integrated_brier_score, times=[0.5, 1])
    scorers = SCORERS | {"at_ages": update_wrapper(at_ages, sf.neg_integrated_brier_score)}
    with routing():
        model = ML().set_fit_request(sample_weight=True)
        scores = cross_validate(
            model, X, Y, cv=2, scoring=scorers, params={"sample_weight": WEIGHTS}
        )
    for name, scorer in scorers.items():
        assert_allclose(scores[f"test_{name}"], by_hand(scorer), rtol=1e-6)


@pytest.mark.parametrize("is_routed", [True, False])
@pytest.mark.parametrize("scoring", [*SCORERS.values(), SCORERS], ids=[*SCORERS, "both"])
def test_a_search_scores_with_its_weights(scoring, is_routed):
    if not is_routed and sklearn.__version__.startswith("1.6."):
        pytest.skip("scikit-learn 1.6 gives weights to no scorer without routing")
    with routing(is_routed):
        model = ML().set_fit_request(sample_weight=True) if is_routed else ML()
        search = GridSearchCV(model, {}, cv=2, scoring=scoring, refit=False)
        results = search.fit(X, Y, sample_weight=WEIGHTS).cv_results_
    for name, scorer in (SCORERS if scoring is SCORERS else {"score": scoring}).items():
        assert results[f"mean_test_{name}"] == pytest.approx([np.mean(by_hand(scorer))])


@pytest.mark.parametrize("is_routed", [True, False])
def test_compare_weights_every_kind_of_candidate(is_routed):
    flat = make_pipeline(StandardScaler(), ML())
    candidates = {
        "bare": ML(),
        "flat": flat,
        "nested": make_pipeline(make_column_transformer((StandardScaler(), [0])), flat),
        "search": GridSearchCV(flat, {}, cv=2),
        "wrapper": make_pipeline("passthrough", sf.BestFamily(candidates="weibull")),
    }
    with routing(is_routed):
        before = str(flat.get_metadata_routing())
        table = sf.compare(X, Y, candidates, sample_weight=WEIGHTS)
        assert str(flat.get_metadata_routing()) == before
    assert table["message"].tolist() == [""] * 5
    repeated = ML().fit(X.repeat(WEIGHTS, axis=0), Y.repeat(WEIGHTS))
    assert_allclose(table["bic"], repeated.bic_)


def test_compare_gives_weights_to_a_step_only_if_it_asks():
    """With the intercept held, the likelihood depends on where X was centred."""
    model = ML(fixed={"scale:intercept": 0})
    with routing():
        steps = {"asks": StandardScaler().set_fit_request(sample_weight=True)}
        steps["silent"] = StandardScaler()
        candidates = {name: make_pipeline(step, model) for name, step in steps.items()}
        table = sf.compare(X, Y, candidates, sample_weight=WEIGHTS)
    for name, centre in {"asks": np.average(X, 0, WEIGHTS), "silent": X.mean()}.items():
        assert table.loc[name, "aic"] == pytest.approx(model.fit(X - centre, Y, WEIGHTS).aic_)
