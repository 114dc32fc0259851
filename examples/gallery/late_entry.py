"""
Records that began late
=======================

Units that failed before the records began are missing. Ignoring that makes life look too long.
"""

import survfit as sf

design = sf.designs.TypeI(300, 45, entry=[0] * 60 + [15] * 120 + [25] * 120)
y = sf.simulate("weibull", {"shape": 2, "scale": 30}, design, random_state=0)

models = {
    "with the entry ages": sf.MaximumLikelihood().fit(y),
    "without them": sf.MaximumLikelihood().fit(sf.make_survival(y["time"], y["event"])),
}
print({name: model.predict().round(1).item() for name, model in models.items()})
sf.plotting.plot_fit(models, time_unit="years")
