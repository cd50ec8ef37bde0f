"""Keeping the warnings that are shown, so that a report can repeat them."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock, get_ident
from typing import Any

from momentem._errors import MomentemWarning

_LOCK = Lock()


class _Listener:
    """Stands in for `warnings.showwarning`. Threads share one, so they may end in any order."""

    def __init__(self, show: Callable[..., None]) -> None:
        self.show = show
        self.lists: dict[object, tuple[int, list[str]]] = {}

    def __call__(self, message: Warning | str, *args: Any, **keywords: Any) -> None:
        for thread, kept in self.lists.copy().values():
            if thread == get_ident() and isinstance(message, MomentemWarning):
                kept.append(str(message))
        self.show(message, *args, **keywords)


@contextmanager
def keep_warnings(kept: list[str]) -> Iterator[None]:
    """Add this thread's warnings to `kept`. They are shown as usual."""
    # This changes no rule, but Python then forgets that an earlier fit gave the same warning.
    warnings.simplefilter("default", MomentemWarning, append=True)
    with _LOCK:
        show, key = warnings.showwarning, object()
        listener = show if isinstance(show, _Listener) else _Listener(show)
        listener.lists[key] = get_ident(), kept
        warnings.showwarning = listener
    try:
        yield
    finally:
        with _LOCK:
            del listener.lists[key]
            if not listener.lists and warnings.showwarning is listener:
                warnings.showwarning = listener.show
