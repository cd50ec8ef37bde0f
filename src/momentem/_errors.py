"""The one error and the one warning that momentem raises."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_keeper: ContextVar[list[str] | None] = ContextVar("keeper", default=None)
_is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)


class MomentemError(ValueError):
    """Input that cannot be read or fitted. The message names the cause and the remedy."""


class MomentemWarning(UserWarning):
    """A result was produced, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Warn, pointing at the first line of the call stack that is outside momentem."""
    if (kept := _keeper.get()) is not None:
        kept.append(message)
    if _is_quiet.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MomentemWarning, stacklevel=level)


@contextmanager
def keep_warnings(kept: list[str], *, quietly: bool = False) -> Iterator[None]:
    """Add this thread's warnings to `kept` as well, so that a report can repeat them."""
    token, quiet_token = _keeper.set(kept), _is_quiet.set(quietly or _is_quiet.get())
    try:
        yield
    finally:
        _keeper.reset(token)
        _is_quiet.reset(quiet_token)
