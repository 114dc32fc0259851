"""Threads for large likelihoods, within what `n_jobs` allows."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from .objective import Likelihood

_LARGE = 8000  # OpenBLAS starts its own threads at about this many cells


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def thread_count(n_jobs: int | None) -> int:
    """`n_jobs` as a count. Inside a joblib worker the cores are already shared out, so it is 1."""
    if n_jobs is None or get_active_backend()[0].nesting_level:
        return 1
    return int(effective_n_jobs(n_jobs))


@contextmanager
def threads(likelihood: Likelihood, n_jobs: int | None) -> Iterator[None]:
    """Spread the likelihood's blocks over `n_jobs` threads, and keep BLAS from adding more."""
    if likelihood.n_cells < _LARGE:
        yield
        return
    count = thread_count(n_jobs)
    with _controller().limit(limits=1, user_api="blas"):
        if count == 1 or len(likelihood.blocks) < 8:
            yield
            return
        with ThreadPoolExecutor(count, initializer=_silence) as pool:
            likelihood.map = pool.map
            try:
                yield
            finally:
                likelihood.map = map


def _silence() -> None:
    np.seterr(all="ignore")  # NumPy's error state is set for each thread
