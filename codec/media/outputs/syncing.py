"""Puts what was written on the disk, so that a power cut cannot take it back."""

import errno
import os
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from obvc.core.system import sync

UNSUPPORTED = errno.EINVAL, errno.ENOTSUP, errno.ENOSYS  # some file systems cannot sync


def sync_file(file: BinaryIO) -> None:
    file.flush()
    try:
        sync(file.fileno())
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


def sync_folder(folder: Path) -> None:
    """Syncs the names in a folder, where the system allows that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)
