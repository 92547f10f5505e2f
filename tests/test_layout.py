"""The package keeps to its plan, and declares what it imports."""

import ast
import re
import sys
from importlib.metadata import requires
from pathlib import Path

import osd_pyod
from osd_pyod import detectors
from osd_pyod._runtime.caching import _KERNEL_FOLDERS

PACKAGE = Path(osd_pyod.__file__).parent
SOURCES = {path.relative_to(PACKAGE): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
LIBRARIES = {
    "_runtime": {"joblib", "llvmlite", "numba", "numpy"},
    "_rows": {"dask", "numpy", "scipy"},
    "_laws": {"numpy", "scipy", "sklearn"},
    "_pyod": {"numpy", "pyod", "sklearn"},
    "_tables": {"narwhals", "numpy", "scipy"},
    "_report": {"numpy", "scipy"},
    "_causes": {"numpy", "scipy"},
    "_feedback": {"numpy", "scipy"},
    "_saving": {"numpy"},
    "_model": {"numpy", "pyod", "sklearn"},
}
NEIGHBOURS = {
    "_tables": {"_rows"},
    "_report": {"_causes", "_tables"},
    "_causes": {"_laws", "_tables"},
    "_feedback": {"_causes", "_laws"},
    "_saving": {"_causes", "_feedback", "_laws", "_rows", "_tables"},
    "_model": {"_causes", "_feedback", "_laws", "_pyod", "_report", "_rows", "_saving", "_tables"},
}


def imports(path):
    """The libraries that a file imports, and the parts of the package outside its folder."""
    libraries, parts = set(), set()
    for node in ast.walk(ast.parse(SOURCES[path])):
        if isinstance(node, ast.Import):
            libraries |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            libraries.add(node.module.partition(".")[0])
        elif isinstance(node, ast.ImportFrom) and node.level == len(path.parts):
            parts.add(node.module or "")
    return libraries - sys.stdlib_module_names, parts


def test_every_import_is_declared():
    declared = {re.match(r"[\w-]+", line)[0] for line in requires("osd-pyod")}
    imported = set().union(*(imports(path)[0] for path in SOURCES))
    assert imported - declared == {"sklearn"}
    assert "scikit-learn" in declared


def test_folders_know_only_their_own_subject():
    for path in SOURCES:
        libraries, parts = imports(path)
        parts = {"_runtime" if part == "_runtime.lanes" else part for part in parts}  # exported
        if "released" in path.parts:  # the released laws were once part of `_laws`
            parts = {part.partition(".")[0] for part in parts}
        assert not [part for part in parts if "." in part], f"{path} passes by a front door"
        if path.parts[0] in LIBRARIES:
            assert libraries <= LIBRARIES[path.parts[0]], path
            assert parts <= {"_runtime", *NEIGHBOURS.get(path.parts[0], [])}, path
    assert "_pyod" not in imports(Path("_transformer.py"))[1]


def test_the_cache_watches_every_folder_that_has_kernels():
    assert {path.parts[0] for path, text in SOURCES.items() if "@kernel" in text} <= {
        *_KERNEL_FOLDERS
    }


def test_only_saving_knows_the_released_laws():
    knowing = [path for path, text in SOURCES.items() if re.search(r"from \S*\.released", text)]
    assert knowing == [Path("_saving/format.py")]


def test_the_top_of_the_package_holds_what_users_import():
    public = [getattr(part, name) for part in (osd_pyod, detectors) for name in part.__all__]
    homes = {thing.__module__.removeprefix("osd_pyod.") for thing in public}
    assert {path.stem for path in SOURCES if len(path.parts) == 1} - homes == {
        "__init__",
        "__main__",
    }
