"""Xin and Zhu: an accelerated test of a truncated generalized half-normal, on their data."""

import warnings

import pandas as pd
from common import is_quick

import survfit as sf

if __name__ == "__main__":
    quick = is_quick(__doc__)
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    X, y = sf.load_dataset("stress_test")
    model = {
        "family": "generalized_half_normal_rate",
        "links": {"shape": "identity", "rate": "identity"},
    }
    free = sf.MaximumLikelihood(**model).fit(X, y)
    box = dict.fromkeys(free.params_.index, (0.01, 5))
    boxed = sf.MaximumLikelihood(**model, bounds=box)
    fits = {
        "free": free,
        "boxed, bootstrapped": sf.Bootstrap(boxed, 50 if quick else 2000, random_state=0).fit(X, y),
        "posterior": sf.MCMC(
            **model,
            bounds=box,
            prior="flat",
            sampler="adaptive" if quick else "metropolis",
            random_state=0,
        ).fit(X, y),
    }
    print(pd.concat({name: fit.interval() for name, fit in fits.items()}))
    use, quantiles = pd.DataFrame({"stress": [0]}), sf.Quantile([0.1, 0.5], cutoff=5)
    print(pd.concat({name: fit.interval(quantiles, use) for name, fit in fits.items()}))
