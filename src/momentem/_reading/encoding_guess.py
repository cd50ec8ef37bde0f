"""Make the best of text that is not UTF-8, and say so where it shows."""

from collections.abc import Iterable
from dataclasses import dataclass

from momentem._errors import MomentemError, warn
from momentem._reading.remedies import option

# From the stand-ins that "surrogateescape" leaves for bytes that are not UTF-8.
_TO_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


@dataclass
class EncodingGuess:
    is_unreported: bool = False

    def decode(self, content: bytes, known: str | None = None) -> str:
        """There is nothing to guess if the encoding is known."""
        if known:
            return content.decode(known, "backslashreplace")
        try:
            return content.decode()
        except UnicodeError:
            self.is_unreported = True
        # Byte by byte, so that one Windows letter does not spoil text that is otherwise UTF-8.
        return content.decode("utf-8", "surrogateescape").translate(_TO_WESTERN)

    def warn_if_shown(self, texts: Iterable[str]) -> None:
        """A guess matters only if it shows in these texts."""
        if not self.is_unreported:
            return
        if (example := next((text for text in texts if not text.isascii()), None)) is not None:
            self.is_unreported = False
            warn(
                f"The file is not UTF-8, so it was read as Western European (cp1252), giving "
                f"{example!r}. Confirm that with {option('encoding', 'cp1252')}, or name the right "
                "encoding there, such as cp1250, cp1251, gbk or cp932."
            )


def check_encoding(encoding: str) -> None:
    try:
        "".encode(encoding)
    except LookupError as error:
        raise MomentemError(
            f"There is no encoding named {encoding!r}. Try utf-8, utf-16 or cp1252."
        ) from error
