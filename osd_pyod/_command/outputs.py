"""Output files, which are written whole or not at all, and never over an input."""

import os
import secrets
import shutil
from pathlib import Path


def check_outputs(outputs: dict[str, str], inputs: list[str]) -> None:
    """Refuse a path that cannot or must not be written. `outputs` has each option's path."""
    for option, path in outputs.items():
        if problem := _problem(path, inputs):
            raise ValueError(f"{option} {path!r} {problem}. Give another path.")
    # Some file systems ignore the case of letters.
    places = {os.path.realpath(path).casefold() for path in outputs.values()}
    if len(outputs) == 2 and (len(places) == 1 or _are_one_file(*outputs.values())):
        raise ValueError(f"{' and '.join(outputs)} name the same file. Give each its own.")


def write_outputs(contents: dict[str, bytes]) -> None:
    """Write each path's content beside it, and move them into place once all are complete."""
    drafts: dict[str, Path] = {}
    try:
        for path, content in contents.items():
            drafts[path] = _draft_beside(path)
            if os.path.exists(path):
                shutil.copymode(path, drafts[path])
            drafts[path].write_bytes(content)
        for path, draft in drafts.items():
            draft.replace(os.path.realpath(path))
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _problem(path: str, inputs: list[str]) -> str | None:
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
    try:
        _draft_beside(path).unlink()
        # Opening the file tries its name and its permissions, and changes nothing.
        os.close(os.open(target, os.O_WRONLY))
    except FileNotFoundError:
        return None
    except OSError as error:
        return f"cannot be written ({error.strerror})"
    return None


def _draft_beside(path: str) -> Path:
    """A new empty file. Unlike one from `tempfile`, it has the user's usual permissions."""
    draft = Path(os.path.realpath(path)).with_name(f".osd-pyod-{secrets.token_hex(8)}")
    draft.touch(exist_ok=False)
    return draft


def _are_one_file(first: str, second: str) -> bool:
    return os.path.exists(first) and os.path.exists(second) and os.path.samefile(first, second)
