"""What a user can do about an error that arose while the store was open."""

import errno
import os

import duckdb

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EIO)
_DAMAGE = ("not a valid DuckDB database", "Corrupt database file")


def advice_for(error: BaseException) -> str:
    text = str(error)
    if isinstance(error, duckdb.IOException) and any(sign in text for sign in _DAMAGE):
        return "The file is damaged. Restore the folder from a backup."
    if isinstance(error, duckdb.IOException) and "Conflicting lock" in text:
        advice = "Close the program that has it open, and point it at the published database."
    elif _is_disk_fault(error):
        advice = "Check the disk's space and permissions, and that no other program has it open."
    elif isinstance(error, duckdb.OutOfMemoryException):
        advice = "Free some memory, and run the command again."
    else:
        advice = "This is probably a fault in dfm-nowcast. Please report it, with this message."
    return f"What it held is kept. {advice}"


def _is_disk_fault(error: BaseException) -> bool:
    if isinstance(error, duckdb.TransactionException | duckdb.FatalException):
        # A write that fails in a commit or checkpoint keeps only the system's words for it.
        return any(os.strerror(code) in str(error) for code in _DISK_ERRORS)
    return isinstance(error, OSError | duckdb.IOException)
