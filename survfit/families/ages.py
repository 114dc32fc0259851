"""Ages and intervals of age, held as values or as logs so that no precision is lost."""

import numpy as np

from ..common import Number
from ..numerics.jets import patch, plain


class Ages:
    """Ages and their logs; either is made from the other when it is first needed.

    They may carry derivatives. An age of 0 or less has the log -inf.
    """

    def __init__(self, t: Number = None, log: Number = None) -> None:
        self._t, self._log = t, log

    @property
    def t(self) -> Number:
        if self._t is None:
            self._t = np.exp(self._log)
        return self._t

    @property
    def log(self) -> Number:
        if self._log is None:
            self._log = patch(np.log(self._t), plain(self._t) <= 0, lambda: -np.inf)
        return self._log


class Span:
    """Finite intervals of age, from their start and either their length or log(end / start)."""

    def __init__(self, start: Ages, length: Number = None, log_ratio: Number = None) -> None:
        self.start, self._length, self._log_ratio = start, length, log_ratio

    @property
    def length(self) -> Number:
        return self.start.t * np.expm1(self._log_ratio) if self._length is None else self._length

    @property
    def log_ratio(self) -> Number:
        return np.log1p(self._length / self.start.t) if self._log_ratio is None else self._log_ratio

    @property
    def end(self) -> Ages:
        if self._log_ratio is None:
            return Ages(self.start.t + self._length)
        return Ages(log=self.start.log + self._log_ratio)
