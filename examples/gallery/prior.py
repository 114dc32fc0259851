"""
A prior for few failures
========================

Four failures say little of the shape. Experience that it is near 2.5 narrows the limits for B10.
"""

from scipy import stats

import survfit as sf

y = sf.make_survival([31, 44, 52, 70, 80], event=[1, 1, 1, 1, 0], count=[1, 1, 1, 1, 146])
model = sf.MCMC(prior={"shape": stats.gamma(25, scale=0.1)}, loss="absolute", random_state=0).fit(y)

print(sf.MaximumLikelihood().fit(y).interval(sf.Quantile(0.1), method="calibrated").round())
print(model.interval(sf.Quantile(0.1)).round())
sf.plotting.plot_posterior(model, sf.Quantile(0.1))
