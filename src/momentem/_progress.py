"""A count of EM's iterations on a terminal, for work whose length nobody knows beforehand."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

DELAY = 1.0  # seconds: shorter work is over before anyone wonders

_count: ContextVar[Callable[[], object] | None] = ContextVar("count", default=None)


@contextmanager
def progress(description: str) -> Iterator[None]:
    """Show this thread's ticks. Inside other work, they count towards that."""
    if _count.get() is not None or not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    from tqdm import tqdm  # slow to import

    with tqdm(desc=description, unit=" steps", delay=DELAY, leave=False) as bar:
        token = _count.set(bar.update)
        try:
            yield
        finally:
            _count.reset(token)


def tick() -> None:
    if (count := _count.get()) is not None:
        count()
