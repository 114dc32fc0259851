"""The inverse Gaussian family, with mean shape * scale and Tweedie's lambda = scale."""

import numpy as np

from ...common import Array, Number
from ...numerics.jets import log1mexp, patch, plain, softplus
from ...numerics.normal import log_mills_ratio
from ..family import Family
from ..location_scale.law import Law
from ..location_scale.laws import Normal
from ..location_scale.starts import Start
from ..parameter import Parameter
from .birnbaum_saunders import SinhNormal

_NORMAL = Normal()


class LogInverseGaussian(Law):
    """W is the log of T over its mean. With M for Mills's ratio, S = Phi(-a) (1 - M(b) / M(a))."""

    exact_derivatives = _moves = True

    def logpdf(self, z: Number, log_shape: Number) -> Number:
        return _NORMAL.logpdf(self._points(z, log_shape)[0]) - 0.5 * (z + log_shape)

    def logsf(self, z: Number, log_shape: Number) -> Number:
        a, b = self._points(z, log_shape)
        return _NORMAL.logsf(a) + log1mexp(log_mills_ratio(b) - log_mills_ratio(a))

    def logcdf(self, z: Number, log_shape: Number) -> Number:
        a, b = self._points(z, log_shape)
        lower = _NORMAL.logcdf(a) + softplus(log_mills_ratio(b) - log_mills_ratio(-a))
        return patch(lower, plain(lower) > -0.1, lambda: log1mexp(self.logsf(z, log_shape)))

    def _points(self, z: Number, log_shape: Number) -> tuple[Number, Number]:
        """Return the two normal deviates, a and b, in the inverse Gaussian's CDF at log age z."""
        factor = 2 * np.exp(-0.5 * log_shape)
        return factor * np.sinh(0.5 * z), factor * np.cosh(0.5 * z)

    def _rough_isf(self, log_sf: Array, *shapes: Array) -> Array:
        """Return a quick quantile for starts, from the similar Birnbaum-Saunders law, shifted."""
        return SinhNormal().isf(log_sf, 0.5 * shapes[0]) - 0.5 * softplus(shapes[0] - 1)

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        """Return a rough centre and log width of W, which the solver holds as the shape changes."""
        return -softplus(shapes[0]), -0.5 * softplus(-shapes[0])


class InverseGaussian(Family):
    name, law = "inverse_gaussian", LogInverseGaussian()
    parameters = (
        Parameter("shape", limits=(1e-18, 1e12), edges=("", "Levy's law")),
        Parameter("scale"),
    )

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        return working[0] + working[1], 0.0, working[0]

    def _starts(self, deviation: Array) -> list[Start]:
        """Return a starting shape that roughly gives this standard deviation of the log ages."""
        return [Start({"shape": 2 * np.log(2 * np.sinh(0.6 * np.minimum(deviation, 20)))})]
