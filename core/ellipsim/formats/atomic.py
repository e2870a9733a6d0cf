"""Writing a file so that a failure leaves the old one."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file beside `path`, which takes its place once it is whole and on the disk."""
    target = Path(os.path.realpath(path))  # a link stays a link
    draft = target.with_name(f".ellipsim-{os.urandom(6).hex()}.tmp")
    try:
        # Renaming would replace a device or a read-only file without a word.
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "Not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        with open(draft, "xb") as file:
            with contextlib.suppress(OSError):  # no old file, or a disk without modes
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
