"""Threads for large likelihoods, within what `n_jobs` allows."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from threading import current_thread, main_thread
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from ..common import quiet
from .likelihood import Likelihood

_LARGE = 4000  # OpenBLAS starts its own threads at about twice as many cells


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def thread_count(n_jobs: int | None) -> int:
    """`n_jobs` as a count. Inside a joblib worker the cores are already shared out, so it is 1."""
    if n_jobs is None or get_active_backend()[0].nesting_level:
        return 1
    return int(effective_n_jobs(n_jobs))


def without_blas_threads(n_rows: int) -> AbstractContextManager[Any]:
    """BLAS's own threads ignore `n_jobs`, and keep a core spinning long after each call.

    Only the main thread limits them. The count belongs to the whole process, so two threads that
    each restored what they found could leave it at 1. Nor can the last fit to end restore it for
    all, since threadpoolctl may heed only the thread that set it.
    """
    if n_rows < _LARGE or current_thread() is not main_thread():
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")


def threads(likelihood: Likelihood, n_jobs: int | None) -> AbstractContextManager[None]:
    """Spread the likelihood's blocks over `n_jobs` threads, if it has enough of them."""
    count = min(thread_count(n_jobs), len(likelihood.blocks) // 8)
    return _spread(likelihood, count) if count > 1 else nullcontext()


@contextmanager
def _spread(likelihood: Likelihood, count: int) -> Iterator[None]:
    with ThreadPoolExecutor(count) as pool:
        likelihood.map = partial(_map_in_shares, pool, count)
        try:
            yield
        finally:
            likelihood.map = map


def _map_in_shares(
    pool: ThreadPoolExecutor, count: int, function: Callable[[Any], Any], items: Sequence[Any]
) -> list[Any]:
    """One task a thread: handing over every block would cost more than the threads save."""
    work = quiet(lambda k: list(map(function, items[k::count])))  # each thread has its own errstate
    shares = list(pool.map(work, range(count)))
    return [shares[i % count][i // count] for i in range(len(items))]
