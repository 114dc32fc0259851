"""
Warranty returns by month
=========================

From a table of shipments and returns to the claims of the next six months, with future sales.
"""

import pandas as pd

import survfit as sf

table = pd.DataFrame(
    {
        "Month": ["Jun", "Jul", "Aug"],
        "Shipped": [100, 140, 150],
        "Jul": [3, None, None],
        "Aug": [3, 2, None],
        "Sep": [5, 4, 4],
    }
)
_, y = sf.read_survival(table)
sales = dict.fromkeys(range(6), 150)
forecast = sf.forecast_failures(
    sf.MaximumLikelihood().fit(y), y, horizon=range(1, 7), cumulative=False, until=6, arrivals=sales
)
print(forecast.round(1))
sf.plotting.plot_forecast(forecast, time_unit="months")
