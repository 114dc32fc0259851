"""Plots. Each draws on `ax`, or on a new figure, returns the axes, and never calls ``show``.

They need the ``plot`` extra. A plot of a model uses the data that the model was fitted to.
"""

from .curves import plot_fit, plot_hazard, plot_incidence
from .diagnostics import plot_qq, plot_residuals, plot_ttt
from .paper import plot_multi_stress, plot_probability
from .parameters import plot_posterior, plot_profile, plot_trace
from .results import plot_comparison, plot_effects, plot_forecast
from .stress import plot_life_stress
from .validation import plot_calibration

__all__ = [
    "plot_calibration",
    "plot_comparison",
    "plot_effects",
    "plot_fit",
    "plot_forecast",
    "plot_hazard",
    "plot_incidence",
    "plot_life_stress",
    "plot_multi_stress",
    "plot_posterior",
    "plot_probability",
    "plot_profile",
    "plot_qq",
    "plot_residuals",
    "plot_trace",
    "plot_ttt",
]
