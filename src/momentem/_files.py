"""Writing a file so that an interruption never leaves half of it."""

import os
import secrets
from pathlib import Path

from momentem._errors import MomentemError


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not target.is_file():
            raise MomentemError(f"Cannot write {path}: it is not a regular file. Give a file name.")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise MomentemError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that exists and is writable."
        ) from error
