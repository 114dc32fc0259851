"""Each error or warning below gives advice. The advice is followed here, and must work."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import quietly
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import survfit as sf

ML, make = sf.MaximumLikelihood, sf.make_survival
RNG = np.random.default_rng(0)
AGES, X = 10 * RNG.weibull(2, 60), RNG.normal(size=(60, 2))
EVENT = AGES < 12
Y, FEW = make(np.minimum(AGES, 12), EVENT), make([3, 5, 6, 9], [1, 1, 1, 0], count=[1, 1, 1, 20])
TABLE = pd.DataFrame(X, columns=["a", "b"]).assign(grade=list("xyz") * 20)
CODE, UNEVEN = EVENT * (1 + np.arange(60) % 2), 1 + np.arange(60) % 3 / 2
GRADES = [None, *TABLE["grade"][1:]]
DRAWS = {"n_draws": 40, "n_chains": 4, "thin": 1, "random_state": 0}
CURED = sf.Cure(), {"shape": 2, "scale": 1, "cure": 0.3}
CLUSTERED = make(AGES, cluster=np.arange(60) // 2)
#: Each unit is watched over (0, 1] and from 2 on, and its covariate changes.
GAPS = make(
    np.append(np.ones(60), AGES + 2),
    np.arange(120) >= 60,
    entry=np.repeat([0, 2], 60),
    unit_id=np.tile(np.arange(60), 2),
)
STEPS = X.T.reshape(-1, 1)
TIED = make([1, 1, 1, 2], [1, 1, 1, 0])


def boot(estimator=None, **options):
    return sf.Bootstrap(estimator or ML(), 20, random_state=0, **options)


def known_causes():
    return ML("competing_risks(weibull)").fit(make(Y["time"], CODE > 0, cause=CODE))


#: What the message says; then the call that fails, and one for each remedy that it gives.
REMEDIES = {
    "pass fractional weights as sample_weight": (
        lambda: make(AGES, count=UNEVEN),
        lambda: ML().fit(None, AGES, UNEVEN),
    ),
    "zeros='left_censored'": (
        lambda: make([0, 2, 3, 5]),
        lambda: ML().fit(make([0, 2, 3, 5], zeros="left_censored")),
        lambda: ML().fit(make([0, 2, 3, 5], upper=[1, 2, 3, 5])),
    ),
    "pass event == 2": (lambda: make(AGES, EVENT + 1), lambda: make(AGES, EVENT + 1 == 2)),
    "pass event=code > 0, cause=code": (lambda: make(AGES, CODE), known_causes),
    "Give a survivor upper=inf, or leave event out": (
        lambda: make([1, 2], [1, 0], upper=[2, 3]),
        lambda: make([1, 2], [1, 0], upper=[2, np.inf]),
        lambda: make([1, 2], upper=[2, 3]),
    ),
    "pd.Timedelta": (
        lambda: make(pd.to_timedelta(AGES, "D")),
        lambda: ML().fit(make(pd.to_timedelta(AGES, "D") / pd.Timedelta(hours=1))),
    ),
    "reset_index": (
        lambda: ML().fit(TABLE[::-1], pd.Series(AGES)),
        lambda: ML().fit(TABLE[::-1].reset_index(drop=True), pd.Series(AGES)),
    ),
    "pd.to_numeric": (
        lambda: ML().fit(TABLE[["a"]].astype(str), Y),
        lambda: ML().fit(TABLE[["a"]].astype(str).apply(pd.to_numeric), Y),
    ),
    "fill_null": (
        lambda: ML().fit(pl.DataFrame({"grade": GRADES}), Y),
        lambda: ML().fit(pd.DataFrame({"grade": GRADES}).astype(object).fillna("unknown"), Y),
        lambda: ML().fit(
            pl.DataFrame({"grade": GRADES}, {"grade": pl.Categorical})
            .cast(pl.String)
            .fill_null("unknown"),
            Y,
        ),
    ),
    "X column 2 in row 0 is 'x'.*pass X as a DataFrame": (
        lambda: ML().fit(TABLE.to_numpy(), Y),
        lambda: ML().fit(pd.DataFrame(TABLE.to_numpy()), Y),
    ),
    "handle_unknown='ignore'": (
        lambda: ML().fit(TABLE[["grade"]], Y).predict(pd.DataFrame({"grade": ["w"]})),
        lambda: (
            make_pipeline(OneHotEncoder(handle_unknown="ignore"), ML())
            .fit(TABLE[["grade"]], Y)
            .predict(pd.DataFrame({"grade": ["w"]}))
        ),
    ),
    r"as in {'shape': \('log', \['a'\]\)}": (
        lambda: ML(links={"shape": ["a"]}).fit(TABLE, Y),
        lambda: ML(links={"shape": ("log", ["a"])}).fit(TABLE, Y),
    ),
    r"as in {'shape': \('log', \['a', 'grade'\]\)}": (
        lambda: ML(links={"shape": ["a", "grade"]}).fit(TABLE, Y),
        lambda: ML(links={"shape": ("log", ["a", "grade"])}).fit(TABLE, Y),
    ),
    "Use make_survival": (
        lambda: ML().fit(X, stats.CensoredData.right_censored(Y["time"], ~EVENT)),
        lambda: ML().fit(X, Y),
    ),
    "Use Penalized": (
        lambda: ML().fit(X[:12].repeat(9, 1) ** np.arange(1, 19), Y[:12]),
        lambda: sf.Penalized(alpha=0.2).fit(X[:12].repeat(9, 1) ** np.arange(1, 19), Y[:12]),
    ),
    "Lower cv": (
        lambda: sf.Penalized().fit(X[:4], FEW),
        lambda: sf.Penalized(cv=3).fit(X[:4], FEW),
    ),
    "All failures are, or could be, at one age": (
        lambda: ML().fit([4.0, 4.0]),
        lambda: ML(fixed={"shape": 2}).fit([4.0, 4.0]),
        lambda: sf.MCMC(prior={"shape": stats.gamma(4), "scale": stats.gamma(4)}, **DRAWS).fit(
            [4.0, 4.0]
        ),
    ),
    "threshold runs into the first failure": (
        lambda: ML("threshold(weibull)").fit(AGES**4),
        lambda: ML("threshold(weibull)", fixed={"threshold": 0}).fit(AGES**4),
    ),
    "too few to place a spline's knots": (
        lambda: ML("spline(2)").fit(TIED),
        lambda: ML().fit(TIED),
    ),
    "list the families": (
        lambda: ML("competing_risks(weibull)").fit(Y),
        lambda: ML(sf.CompetingRisks(["weibull", "exponential"])).fit(Y),
        known_causes,
    ),
    "Leave that cause out of the family": (
        lambda: ML(sf.CompetingRisks({1: "weibull", 2: "weibull", 3: "weibull"})).fit(
            make(Y["time"], CODE > 0, cause=CODE)
        ),
        lambda: ML(sf.CompetingRisks({1: "weibull", 2: "weibull"})).fit(
            make(Y["time"], CODE > 0, cause=CODE)
        ),
    ),
    "does not tell causes apart": (
        lambda: ML().fit(Y).interval(sf.Incidence(5, 1)),
        lambda: known_causes().interval(sf.Incidence(5, 1)),
    ),
    "fixed={'threshold': 2}": (
        lambda: sf.Family.from_scipy(stats.gamma(2, loc=2)),
        lambda: ML(sf.Threshold(sf.Family.from_scipy(stats.gamma(2))), fixed={"threshold": 2}).fit(
            AGES + 2
        ),
    ),
    "Add a row for the gap, or use ProportionalHazards": (
        lambda: ML().fit(STEPS, GAPS),
        lambda: ML(sf.ProportionalHazards("weibull")).fit(STEPS, GAPS),
    ),
    "pass the ids as cluster instead of unit_id": (
        lambda: sf.Penalized("proportional_hazards(weibull)", 0.1).fit(STEPS, GAPS),
        lambda: ML("proportional_hazards(weibull)", l2_penalty=1).fit(STEPS, GAPS),
        lambda: sf.Penalized("proportional_hazards(weibull)", 0.1).fit(
            STEPS, make(GAPS["time"], GAPS["event"], entry=GAPS["entry"], cluster=GAPS["unit_id"])
        ),
    ),
    "It does estimate quantities": (
        lambda: sf.Penalized(alpha=0.1).fit(X, Y).summary(),
        lambda: sf.Penalized(alpha=0.1).fit(X, Y).interval(sf.Quantile(0.1), X)["estimate"],
    ),
    "make Bootstrap its last step": (
        lambda: boot(make_pipeline(StandardScaler(), ML())).fit(X, Y),
        lambda: make_pipeline(StandardScaler(), boot()).fit(X, Y),
    ),
    "part of a unit. Use resampling='weights'": (
        lambda: boot(resampling="parametric").fit(None, Y, UNEVEN),
        lambda: boot(resampling="weights").fit(None, Y, UNEVEN).summary(),
    ),
    "Use resampling='cases', which works on counts": (
        lambda: boot(resampling="parametric").fit(make(AGES, count=10**7)),
        lambda: boot(resampling="cases").fit(make(AGES, count=10**7)).summary(),
    ),
    "Use resampling='cases', or resampling='weights'": (
        lambda: boot(ML(covariance="sandwich"), resampling="parametric").fit(None, Y, UNEVEN),
        lambda: boot(ML(covariance="sandwich"), resampling="cases").fit(None, Y, UNEVEN),
        lambda: boot(ML(covariance="sandwich"), resampling="weights").fit(None, Y, UNEVEN),
    ),
    "Use m_step='full' or 'gradient'": (
        lambda: sf.EM(m_step="taylor").fit(Y),
        lambda: sf.EM(m_step="full").fit(Y),
        lambda: sf.EM(m_step="gradient").fit(Y),
    ),
    "Use proposal='student'": (
        lambda: sf.ImportanceSampling(proposal="gamma").fit(Y),
        lambda: sf.ImportanceSampling(proposal="student", n_draws=200, random_state=0).fit(Y),
    ),
    "Use sampler='adaptive' or 'metropolis'": (
        lambda: sf.MCMC(sampler="slice_gibbs").fit(Y),
        lambda: sf.MCMC(sampler="metropolis", **DRAWS).fit(Y),
    ),
    "Lindley's expansion needs an interior maximum": (
        lambda: sf.Lindley(bounds={"shape": (5, 9)}).fit(Y),
        lambda: sf.MCMC(bounds={"shape": (5, 9)}, **DRAWS).fit(Y),
    ),
    "Here method can be": (
        lambda: ML(covariance="sandwich").fit(Y).summary(method="profile"),
        lambda: ML(covariance="sandwich").fit(Y).summary(method="calibrated"),
        lambda: ML(covariance="sandwich").fit(Y).summary(method="wald"),
    ),
    "or fix shape and leave scale free": (
        lambda: ML().fit(AGES).summary(method="pivot"),
        lambda: ML(fixed={"shape": 2}).fit(AGES).summary(method="pivot"),
        lambda: ML("half_normal").fit(AGES).summary(method="pivot"),
    ),
    "Use the observed information": (
        lambda: ML("competing_risks(weibull)", covariance="expected").fit(
            make(Y["time"], CODE > 0, cause=CODE)
        ),
        lambda: known_causes().summary(),
    ),
    "Use compare for models that are not nested": (
        lambda: sf.likelihood_ratio_test(ML("lognormal").fit(Y), ML("burr12").fit(Y)),
        lambda: sf.compare(Y, candidates=["lognormal", "burr12"])["delta"],
    ),
    "Use a design with a time limit": (
        lambda: sf.simulate(*CURED, sf.designs.Complete(20), random_state=0),
        lambda: sf.simulate(*CURED, sf.designs.TypeI(20, 2), random_state=0),
    ),
    "pass drop_entry=True": (
        lambda: sf.to_sksurv(make(AGES, entry=0.01)),
        lambda: sf.to_sksurv(make(AGES, entry=0.01), drop_entry=True),
    ),
}

#: The same for warnings, where the remedy must end the warning.
CAUTIONS = {
    "Use method='calibrated'": (
        lambda: ML().fit(FEW).summary(),
        lambda: ML().fit(FEW).summary(method="calibrated"),
    ),
    "too little account of how uncertain": (
        lambda: ML().fit(FEW).predict_interval(),
        lambda: ML().fit(FEW).predict_interval(method="calibrated"),
    ),
    "y has a cluster": (
        lambda: ML().fit(CLUSTERED).summary(),
        lambda: ML(covariance="sandwich").fit(CLUSTERED).summary(),
        lambda: boot(resampling="cases").fit(CLUSTERED).summary(),
    ),
    "are not used as covariates": (
        lambda: ML().fit(TABLE.assign(time=AGES)),
        lambda: ML().fit(TABLE, TABLE.assign(time=AGES)),
        lambda: ML().fit(None, TABLE.assign(time=AGES)),
    ),
    "raise max_iter or use MaximumLikelihood": (
        lambda: sf.EM(max_iter=1).fit(FEW),
        lambda: sf.EM(max_iter=5000).fit(FEW),
    ),
}


def assert_usable(result):
    result = result[-1] if hasattr(result, "steps") else result
    numbers = np.asarray(getattr(result, "params_", result))
    assert numbers.size
    assert np.isfinite(numbers["time"] if numbers.dtype.names else numbers).all()


@pytest.mark.parametrize("message", REMEDIES)
def test_the_remedy_for_an_error_works(message):
    fails, *remedies = REMEDIES[message]
    with pytest.raises(ValueError, match=message):
        quietly(fails)
    for remedy in remedies:
        assert_usable(quietly(remedy))


@pytest.mark.parametrize("message", CAUTIONS)
def test_the_remedy_for_a_warning_ends_it(message):
    warns, *remedies = CAUTIONS[message]
    with pytest.warns(UserWarning, match=message):
        warns()
    for remedy in remedies:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", f".*{message}")
            assert_usable(remedy())
