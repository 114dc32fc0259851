"""A family as a user writes one. Stored estimators name these classes, so they must stay."""

import numpy as np

import survfit as sf


class LogLomax(sf.Law):
    exact_derivatives = True

    def logsf(self, z, log_shape):
        return -np.exp(log_shape) * np.log1p(np.exp(z))

    def logcdf(self, z, log_shape):
        return np.log(-np.expm1(self.logsf(z, log_shape)))

    def logpdf(self, z, log_shape):
        return log_shape + z - np.log1p(np.exp(z)) + self.logsf(z, log_shape)


class Burr(sf.Family):
    name, law, spread_parameter = "burr", LogLomax(), "power"
    parameters = sf.Parameter("shape", starts=(1, 5)), sf.Parameter("power"), sf.Parameter("scale")

    def standard_form(self, log_shape, log_power, log_scale):
        return log_scale, -log_power, log_shape


class Borrowed(sf.Family):
    """It holds a built-in law, which is then pickled with it."""

    name, parameters = "borrowed", (sf.Parameter("scale"),)

    def __init__(self):
        self.law = sf.get_family("inverse_weibull").law

    def standard_form(self, log_scale):
        return log_scale, -1.0
