"""The manual's code runs, and its links lead somewhere."""

import doctest
import importlib.util
import re
from importlib.metadata import metadata
from pathlib import Path

import pandas as pd
import pytest

import osd_pyod
from osd_pyod import _presets, detectors
from osd_pyod._command import main
from osd_pyod._tables import CHECKS

ROOT = Path(__file__).parent.parent
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The contributors' example is a file of the package, and has a test of its own.
PAGES = [
    page.relative_to(ROOT).as_posix()
    for page in MANUAL
    if "```python" in page.read_text("utf-8") and page.stem != "contributing"
]
# An example that imports one of these runs only where that is installed.
OPTIONAL = {"shap", "pyod.utils.ad_engine", "isotree", "deepod.models.tabular"}
PUBLIC = {name: getattr(part, name) for part in (osd_pyod, detectors) for name in part.__all__}


def examples(page):
    """Each block of code, with the output that is shown under it, if any."""
    pattern = r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?"
    return re.findall(pattern, (ROOT / page).read_text("utf-8"), re.DOTALL)


def is_installed(module):
    package = module.partition(".")[0]
    return all(importlib.util.find_spec(name) for name in (package, module))


@pytest.fixture(autouse=True)
def _leave_no_trace(monkeypatch, tmp_path):
    monkeypatch.setattr(_presets, "_PRESETS", dict(_presets._PRESETS))
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:shap")
@pytest.mark.filterwarnings("ignore:y should not be presented")
def test_code_blocks_run_and_print_what_is_shown(page, capsys):
    blocks, namespace = examples(page), {}
    assert any(shown for _, shown in blocks)
    for number, (block, shown) in enumerate(blocks, 1):
        needs = re.findall(r"^(?:import|from) ([\w.]+)", block, re.MULTILINE)
        if all(is_installed(module) for module in OPTIONAL.intersection(needs)):
            exec(compile(block, f"{page}, block {number}", "exec"), namespace)
            printed = capsys.readouterr().out
            assert not shown or printed == shown


def test_the_guides_commands_print_what_is_shown(capsys):
    guide = (ROOT / "docs/guide.md").read_text("utf-8")
    write_files, _ = examples("docs/guide.md")[0]
    exec(write_files, {})
    check, check_again = re.findall(r"^osd-pyod (week5\.csv .*)", guide, re.MULTILINE)

    assert main(check.split()) == 1
    rows = pd.read_csv("week5-rows.csv", dtype=str)
    rows.loc[:2, "verdict"] = "fine"
    rows.to_csv("week5-rows.csv", index=False)
    capsys.readouterr()

    assert main(check_again.split()) == 1
    assert f"```text\n{capsys.readouterr().out}```" in guide


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - {"Comparison"}))  # `compare` shows that one
def test_docstring_examples(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


@pytest.mark.skipif(not (ROOT / "benchmarks").exists(), reason="A release has no benchmarks.")
def test_links():
    links = [
        (page.parent / file if file else page, anchor)
        for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("benchmarks/*.md")]
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8"))
    ]
    assert links
    assert [file for file, _ in links if not file.exists()] == []
    assert [(file, name) for file, name in links if name and name not in anchors(file)] == []


def test_the_built_description_has_no_relative_link():
    description = metadata("osd-pyod").json["description"]
    assert "OSDWrapped(LOF())" in description
    assert not re.findall(r"\]\((?!https?:)[^)]*\)", description)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_example_of_adding_a_check(monkeypatch, rng):
    (code, _), _ = examples("docs/contributing.md")
    namespace = {"__name__": __name__, "__package__": "osd_pyod._tables.checks"}
    exec(code, namespace)
    table = {"attendance": rng.normal(90, 15, 1000).clip(0, 100).round(), "age": rng.random(1000)}
    new = {"attendance": [101, 100], "age": [0.5, 0.5]}
    model = detectors.Lightness("auto", encode=True)
    assert model.fit(table).predict(new).tolist() == [0, 0]
    monkeypatch.setitem(CHECKS, "ceilings", namespace["CeilingCheck"])
    assert model.fit(table).predict(new).tolist() == [1, 0]
    assert model.reasons(new)[0].text.startswith("attendance is 101")
