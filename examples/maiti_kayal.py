"""Maiti and Kayal (2022): the exponentiated Gumbel on window strengths, from fit to test plan."""

import warnings

import pandas as pd
from common import is_quick
from scipy import stats

import survfit as sf

FAMILY = "exponentiated_gumbel2"

if __name__ == "__main__":
    quick = is_quick(__doc__)
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    _, complete = sf.load_dataset("window_strength")
    candidates = [FAMILY, "weibull", "inverse_weibull", "half_logistic", "exponential"]
    print(sf.compare(complete, candidates=candidates).drop(columns="message"))
    model = sf.EM(FAMILY).fit(complete)
    print(model.interval(method="profile"))
    print(
        sf.goodness_of_fit(
            sf.MaximumLikelihood(FAMILY).fit(complete),
            complete,
            n_resamples=19 if quick else 999,
            random_state=0,
        )
    )

    _, y = sf.load_dataset("window_strength_progressive")
    print(sf.MaximumLikelihood(FAMILY).fit(y).status_)  # a ridge toward the Weibull
    # The paper's priors are far from these data, and each estimator warns of it.
    prior = {
        "alpha": stats.gamma(2, scale=1 / 4),
        "beta": stats.gamma(4, scale=1 / 3),
        "gamma": stats.gamma(2, scale=1 / 4),
    }
    estimates = {}
    for loss in ("squared_error", "precautionary", "weighted_squared_error"):
        bayes = sf.ImportanceSampling(
            FAMILY, prior=prior, loss=loss, proposal="gamma", n_draws=2000, random_state=0
        ).fit(y)
        estimates[loss] = bayes.params_
    print(pd.DataFrame(estimates), sf.predict_removed(bayes, y), sep="\n")

    prior = dict.fromkeys(prior, stats.gamma(5, scale=1 / 5))
    schemes = ["10, 14*0", "5, 13*0, 5", "4*1, 0, 2*1, 4*0, 4*1", "14*0, 10"]
    options = {"criterion": "posterior_variance", "p": 0.25, "prior": prior, "random_state": 0}
    print(sf.rank_schemes(FAMILY, None, schemes, n_simulations=50 if quick else 2000, **options))
