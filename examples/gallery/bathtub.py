"""
A bathtub hazard
================

Early failures and wear act on every unit, so two Weibulls compete. One alone misses both ends.
"""

import survfit as sf

family = "competing_risks(weibull, weibull)"
truth = {"shape_1": 0.6, "scale_1": 60, "shape_2": 5, "scale_2": 30}
y = sf.simulate(family, truth, sf.designs.TypeI(400, 35), random_state=0)

models = {"two risks": sf.MaximumLikelihood(family), "one Weibull": sf.MaximumLikelihood()}
print(sf.compare(y, candidates=models)[["aic", "delta"]].round(1))
sf.plotting.plot_hazard({name: each.fit(y) for name, each in models.items()}, time_range=(0.3, 35))
