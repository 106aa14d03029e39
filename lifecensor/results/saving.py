"""Every file that lifecensor writes: checked before the work, written beside its place, and then renamed."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..errors import MethodError

AnyPath = str | os.PathLike[str]


class _Unwritable(MethodError, OSError):
    """Callers may catch it as either."""


def check_target(path: AnyPath, others: Mapping[str, AnyPath | None] = {}) -> None:
    """Refuse a place that cannot be written, or is one of the `others` by any name. Their keys describe them."""
    for what, other in others.items():
        if other is not None and _is_same(path, other):
            raise MethodError(f"{os.fspath(path)!r} is {what}, which would be lost.", advice="Write to another file.")
    with _explained(path):
        target = _behind_links(path)
        if not target.parent.is_dir():
            raise OSError(f"There is no folder {str(target.parent)!r}")
        if target.is_dir():
            raise OSError("It is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError("It is read-only")
        if not _is_stream(target):
            with _beside(target) as draft:  # only trying tells whether a folder takes files
                draft.touch()


def write_whole(path: AnyPath, content: bytes) -> None:
    """If this fails, whatever was at `path` is as it was."""
    with _explained(path):
        target = _behind_links(path)
        if _is_stream(target):
            target.write_bytes(content)
            return
        with _beside(target) as draft:
            with draft.open("xb") as file:
                if target.exists():
                    with contextlib.suppress(OSError):  # some shared drives have no modes
                        shutil.copymode(target, draft)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())  # a full disk may say so only now
            draft.replace(target)


def _behind_links(path: AnyPath) -> Path:
    """So that a link goes on pointing at the new file."""
    return Path(os.path.realpath(path))


def _is_stream(target: Path) -> bool:
    """A pipe or a device, which has nothing to lose and must not be replaced."""
    return target.exists() and not target.is_file()


def _is_same(one: AnyPath, other: AnyPath) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:  # one is yet to be written
        return _behind_links(one) == _behind_links(other)


@contextlib.contextmanager
def _beside(target: Path) -> Iterator[Path]:
    """A free name in the same folder, since a rename is whole only within one disk."""
    draft = target.with_name(f".lifecensor-{secrets.token_hex(6)}.tmp")
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _explained(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        refusal = _Unwritable(f"Cannot write {os.fspath(path)!r}. {cause}. Nothing was changed; try another place.")
        refusal.errno = error.errno
        raise refusal from error
