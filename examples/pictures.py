"""Draw the manual's picture of every plot."""

from functools import partial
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
    rng = np.random.default_rng(0)
    modes = sf.simulate(
        sf.CompetingRisks({"shock": "weibull", "wear": "weibull"}),
        {"shape_shock": 1, "scale_shock": 90, "shape_wear": 4, "scale_wear": 40},
        sf.designs.TypeI(80, 45),
        random_state=0,
    )
    by_mode = sf.MaximumLikelihood("competing_risks(weibull)").fit(modes)
    X = pd.DataFrame({"load": rng.normal(size=200), "supplier": rng.choice(["A", "B", "C"], 200)})
    ages = rng.weibull(2, 200) * np.exp(0.4 * (X["supplier"] == "B") - 0.2 * X["load"])
    regression = sf.MaximumLikelihood().fit(X, ages)
    rivals = [sf.MaximumLikelihood(name).fit(y) for name in ("weibull", "lognormal", "exponential")]
    groups = {
        "fit": [
            partial(plotting.plot_fit, model),
            partial(plotting.plot_probability, model, p=0.1),
            partial(plotting.plot_hazard, model),
            partial(plotting.plot_qq, model),
            partial(plotting.plot_residuals, model),
            partial(plotting.plot_ttt, model),
        ],
        "several": [
            partial(plotting.plot_fit, rivals, level=None, data_band=True),
            partial(plotting.plot_fit, regression, by="supplier"),
            partial(plotting.plot_incidence, by_mode),
            partial(plotting.plot_multi_stress, test, stress, use=25),
            partial(plotting.plot_life_stress, test, stress, use=25),
            partial(plotting.plot_probability, by_mode, by="cause"),
        ],
        "results": [
            partial(plotting.plot_profile, model, "shape"),
            partial(plotting.plot_trace, bayes, "shape"),
            partial(plotting.plot_posterior, bayes, "shape"),
            partial(plotting.plot_comparison, sf.compare(y, candidates=families)),
            partial(plotting.plot_effects, regression),
            partial(plotting.plot_forecast, sf.forecast_failures(model, y, horizon=range(11))),
        ],
    }
    for name, plots in groups.items():
        figure, panels = plt.subplots(2, 3, figsize=(14, 8.5), layout="constrained")
        for ax, plot in zip(panels.flat, plots):
            plot(ax=ax).set_title(plot.func.__name__)
        figure.savefig(
            BytesIO() if quick else Path(__file__).parents[1] / "docs" / f"{name}.png", dpi=80
        )
