"""
Failures found at inspections
=============================

Each failure is known only to lie between two inspections. The points are the shares found failed.
"""

import survfit as sf

y = sf.make_survival(
    time=[0, 500, 1000, 2000, 4000, 6000],
    upper=[500, 1000, 2000, 4000, 6000, None],
    count=[1, 3, 9, 24, 22, 61],
)
model = sf.MaximumLikelihood().fit(y)
print(model.interval(sf.Quantile(0.1)).round())
sf.plotting.plot_probability(model, p=0.1, time_unit="hours")
