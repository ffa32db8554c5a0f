"""Writing a file so that a reader never opens half of it."""

import os
from pathlib import Path

from flows.errors import InputError


def save_whole(path: Path, content: bytes) -> Path:
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path} cannot be written. Name a file in a folder that exists.")
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except PermissionError:
        raise InputError(
            f"{path} may not be written. Close it if it is open, or name another file."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
    return path
