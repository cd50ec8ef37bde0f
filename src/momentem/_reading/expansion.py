"""How far a compressed file may expand. A few megabytes could otherwise fill the memory."""

from momentem._errors import MomentemError

_MEGABYTE = 10**6
_MOST_BYTES = 1000 * _MEGABYTE  # reading takes several times as much, which a laptop still has
_ALWAYS_ALLOWED = 100 * _MEGABYTE  # read in seconds, whatever it holds
_MOST_RATIO = 200  # data shrink 3 to 30 times, and one row repeated 300 times or more
NUMBER_BYTES = 8


def check_expansion(size: int, packed_size: int, remedy: str) -> None:
    """Refuse a file of which `packed_size` bytes are known to expand to `size` or more."""
    limit = min(_MOST_BYTES, max(_ALWAYS_ALLOWED, _MOST_RATIO * packed_size))
    if size > limit:
        raise MomentemError(
            f"The file expands to more than {limit // _MEGABYTE:,} MB. The limit is "
            f"{_MOST_BYTES // _MEGABYTE:,} MB, or {_ALWAYS_ALLOWED // _MEGABYTE} MB for data that "
            f"were compressed more than {_MOST_RATIO} times. {remedy}"
        )
