"""Keeping other libraries' threads within what `n_jobs` allows."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from threading import current_thread, main_thread
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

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
