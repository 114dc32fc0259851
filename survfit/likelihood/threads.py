"""Keeping other libraries' threads within what `n_jobs` allows."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from threading import current_thread, main_thread
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

_LARGE = 4000  # OpenBLAS starts its own threads at about twice this many rows.


@cache
def _controller() -> ThreadpoolController:
    """Return the controller of BLAS's threads, cached because finding the libraries is slow."""
    return ThreadpoolController()


def thread_count(n_jobs: int | None) -> int:
    """Return the threads that `n_jobs` allows: 1 in a joblib worker, whose cores are shared out."""
    if n_jobs is None or get_active_backend()[0].nesting_level:
        return 1
    return int(effective_n_jobs(n_jobs))


def without_blas_threads(n_rows: int) -> AbstractContextManager[Any]:
    """Return a context that holds BLAS to one thread, since its threads ignore `n_jobs` and spin.

    Only the main thread sets the limit. The limit belongs to the whole process, so two threads that
    each restored what they found could leave it at 1. Nor can the last fit to end restore it for
    all, since threadpoolctl may heed only the thread that set it.
    """
    if n_rows < _LARGE or current_thread() is not main_thread():
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")
