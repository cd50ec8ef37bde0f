"""Who uses the cores. momentem splits the rows itself, so BLAS is held to one thread.

The split depends on the data alone and the parts are added in order. So no result depends on the
number of threads.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from momentem._errors import MomentemError

Item = TypeVar("Item")
Value = TypeVar("Value")

WORTH_THREADS = 6  # with fewer batches, starting threads costs what it saves

_in_worker = ContextVar("in_worker", default=False)
_blas_lock, _blas_limit, _blas_holders = threading.Lock(), ExitStack(), 0


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit belongs to the process, so the last of any concurrent fits lifts it."""
    global _blas_holders
    with _blas_lock:
        if _blas_holders == 0:
            _blas_limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _blas_holders += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_holders -= 1
            if _blas_holders == 0:
                _blas_limit.close()


@contextmanager
def one_thread() -> Iterator[None]:
    """For a task that runs beside others: it takes one core and no more."""
    token = _in_worker.set(True)
    try:
        with one_blas_thread():
            yield
    finally:
        _in_worker.reset(token)


def thread_count() -> int:
    if _in_worker.get():
        return 1
    if chosen := os.environ.get("MOMENTEM_THREADS"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise MomentemError(
                f"MOMENTEM_THREADS is {chosen!r}. Set it to 1 or more, or unset it."
            )
        return int(chosen)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def ordered_map(work: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
    threads = min(thread_count(), len(items)) if len(items) >= WORTH_THREADS else 1
    if threads == 1:
        yield from map(work, items)
        return
    # A thread starts with NumPy's default handling of overflow, not with its caller's.
    pool = ThreadPoolExecutor(threads, initializer=partial(np.seterr, **np.geterr()))
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
