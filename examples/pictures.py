"""Draw the manual's picture of every plot."""

from io import BytesIO
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import is_quick
from sklearn.pipeline import make_pipeline

import survfit as sf
from survfit import plotting

if __name__ == "__main__":
    quick = is_quick(__doc__)
    _, y = sf.load_dataset("fleet_weibull")
    model, bayes = sf.MaximumLikelihood().fit(y), sf.MCMC(random_state=0).fit(y)
    stress = pd.DataFrame({"celsius": np.repeat([60, 80, 100], 15)})
    truth, design = (
        {"shape": 2, "scale:intercept": -12, "scale:x0": 0.6},
        sf.designs.TypeI(45, 6000),
    )
    lives = sf.simulate("weibull", truth, design, sf.Arrhenius().fit_transform(stress), 0)
    test = make_pipeline(sf.Arrhenius(), sf.MaximumLikelihood()).fit(stress, lives)
    families = ["weibull", "gamma", "lognormal", "gompertz", "exponential"]
    groups = {
        "fit": [
            (plot, (model,), {})
            for plot in (
                plotting.plot_fit,
                plotting.plot_probability,
                plotting.plot_hazard,
                plotting.plot_qq,
                plotting.plot_residuals,
                plotting.plot_ttt,
            )
        ],
        "results": [
            (plotting.plot_profile, (model, "shape"), {}),
            (plotting.plot_trace, (bayes, "shape"), {}),
            (plotting.plot_posterior, (bayes, "shape"), {}),
            (plotting.plot_comparison, (sf.compare(y, candidates=families),), {}),
            (
                plotting.plot_life_stress,
                (test, stress),
                {"use": 25},
            ),
            (plotting.plot_forecast, (sf.forecast_failures(model, y, horizon=range(11)),), {}),
        ],
    }
    for name, plots in groups.items():
        figure, panels = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
        for ax, (plot, arguments, options) in zip(panels.flat, plots):
            plot(*arguments, ax=ax, **options).set_title(plot.__name__)
        figure.savefig(
            BytesIO() if quick else Path(__file__).parents[1] / "docs" / f"{name}.png", dpi=80
        )
