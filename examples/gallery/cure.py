"""
Units that never fail
=====================

Only the defective units can fail. A plain Weibull misses the plateau, and forecasts failures that
will not come.
"""

import survfit as sf

truth = {"shape": 2, "scale": 10, "cure": 0.7}
y = sf.simulate("cure(weibull)", truth, sf.designs.TypeI(300, 30), random_state=0)

models = [sf.MaximumLikelihood(name).fit(y) for name in ("cure(weibull)", "weibull")]
for model in models:
    print(model.family_.name, sf.forecast_failures(model, y, horizon=20)["expected"].round().item())
sf.plotting.plot_fit(models, time_range=(0, 50))
