"""Output files, which are written whole or not at all, and never over an input or a verdict."""

import os
import secrets
import stat
import warnings
from contextlib import suppress
from itertools import combinations
from pathlib import Path

from .flagged_rows import has_verdicts
from .options import STANDARD_OUTPUT

_HOLDS_VERDICTS = "holds verdicts, which would be lost"
# So many bytes at the start of a file tell what it is.
_HEAD_BYTES = 2**16


def check_outputs(outputs: dict[str, str], inputs: list[str]) -> None:
    """Refuse a path that cannot or must not be written. `outputs` has each option's path."""
    for option, path in outputs.items():
        if path != STANDARD_OUTPUT and (problem := _find_problem(path, inputs)):
            raise ValueError(f"{option} {path!r} {problem}. Give another path.")
    for (first, path), (second, other) in combinations(outputs.items(), 2):
        if STANDARD_OUTPUT in (path, other):
            if path == other:
                raise ValueError(f"{first} and {second} are both -. Give one of them a file.")
            continue
        # Some file systems ignore the case of letters.
        is_same = os.path.realpath(path).casefold() == os.path.realpath(other).casefold()
        if is_same or _are_one_file(path, other):
            raise ValueError(f"{first} and {second} name the same file. Give each its own.")


def write_outputs(contents: dict[str, bytes]) -> None:
    """Write each path's content beside it, and move them into place once all are complete."""
    for path in contents:
        # The user may have saved verdicts there while the check was running.
        if _may_hold_verdicts(path):
            raise ValueError(f"{path!r} {_HOLDS_VERDICTS}. Give another path.")
    drafts: dict[str, Path] = {}
    try:
        for path, content in contents.items():
            drafts[path] = _create_draft(path)
            if os.path.exists(path):
                _copy_access(path, drafts[path])
            drafts[path].write_bytes(content)
        for path, draft in drafts.items():
            draft.replace(os.path.realpath(path))
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _find_problem(path: str, inputs: list[str]) -> str | None:
    """Return why the path cannot be an output, as the end of a sentence, or None."""
    # This is the path that gets written, and it may exist where "absent/../file" does not.
    target = os.path.realpath(path)
    if any(_are_one_file(target, source) for source in inputs):
        return "would overwrite an input"
    if not os.path.basename(path) or os.path.isdir(target):
        return "is a folder"
    if any(os.path.exists(name) and not os.path.isfile(name) for name in (path, target)):
        return "is not an ordinary file"
    if not os.path.isdir(os.path.dirname(target)):
        return "is in a folder that does not exist"
    if _may_hold_verdicts(target):
        return _HOLDS_VERDICTS
    try:
        _create_draft(path).unlink()
        # Opening the file tries its name and its permissions, and changes nothing.
        os.close(os.open(target, os.O_WRONLY))
    except FileNotFoundError:
        return None
    except OSError as error:
        return f"cannot be written ({error.strerror})"
    return None


def _may_hold_verdicts(path: str) -> bool:
    """Whether the file has verdicts, or looks like a file of flagged rows and cannot be read."""
    try:
        with open(path, "rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    is_workbook = head.startswith(b"PK")
    # Without its zero bytes, UTF-16 spells the word as ASCII does.
    has_word = b"verdict" in head.replace(b"\0", b"").lower()
    if head.startswith((b"<!DOCTYPE html>", b'{"file"')) or not (is_workbook or has_word):
        return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return has_verdicts(path)
    except ValueError:
        return True


def _copy_access(path: str, draft: Path) -> None:
    """Give the `draft` the owner, the group and the permissions of the file that it replaces."""
    old = os.stat(path)
    # Only the administrator can give a file away, and Windows has no such call.
    for owner, group in (-1, old.st_gid), (old.st_uid, -1):
        with suppress(OSError, AttributeError):
            os.chown(draft, owner, group)
    # The rights of the old group must not pass to another one.
    withheld = 0 if draft.stat().st_gid == old.st_gid else stat.S_IRWXG
    draft.chmod(stat.S_IMODE(old.st_mode) & ~withheld)


def _create_draft(path: str) -> Path:
    """Return a new empty file. Unlike one from `tempfile`, it has the user's usual permissions."""
    draft = Path(os.path.realpath(path)).with_name(f".osd-pyod-{secrets.token_hex(8)}")
    draft.touch(exist_ok=False)
    return draft


def _are_one_file(first: str, second: str) -> bool:
    return os.path.exists(first) and os.path.exists(second) and os.path.samefile(first, second)
