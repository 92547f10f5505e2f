"""The command, from its arguments to its report, its files and its exit status."""

import csv
import io
import json
import os
import pickle
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from numba.core import event

from osd_pyod._command import checking, main, progress
from osd_pyod._command.demo_tables import ERRORS, plant_errors, sales
from osd_pyod._command.flagged_rows import escape_formula, unescape_formula
from osd_pyod._command.messages import word_for_command
from osd_pyod._runtime import Message, Term

PYTHON = re.compile(r"TableEncoder|\w=|\bX\b|\bfit(ting)?\b|pandas|Traceback|\.py\b")


@pytest.fixture(autouse=True)
def _files(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    save("clean.csv")
    save("odd.csv", amount=[900, *sales(300)["amount"][1:]])


@pytest.fixture
def run(capsys):
    return lambda *argv: (main(list(argv)), *capsys.readouterr())


def save(path, **columns):
    pd.DataFrame(sales(300) | columns).to_csv(path, index=False)


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_the_manuals_example(run):
    pd.DataFrame(plant_errors(sales())).to_csv("sales.csv", index=False)
    status, out, err = run("sales.csv", "--csv", "rows.csv", "--html", "page.html")
    assert (status, err) == (1, "")
    assert out in (Path(__file__).parents[2] / "docs/command.md").read_text("utf-8")
    header, *rows = rows_of("rows.csv")
    assert header == ["row", "finding", "id", "time", "shop", "amount", "tax", "verdict"]
    found = {(int(row[0]), row[1].split()[0], int(row[2])) for row in rows}
    assert found == {(position + 2, column, position) for position, column, _ in ERRORS}
    assert re.search(r"<th[^>]*>402</th>", Path("page.html").read_text("utf-8"))


def test_a_clean_file(run):
    status, out, err = run("clean.csv", "--csv", "rows.csv")
    assert (status, err, len(rows_of("rows.csv"))) == (0, "", 1)
    assert out.startswith("Nothing stands out in 300 rows")


def test_the_formats_agree(run):
    table = pd.read_csv("odd.csv", parse_dates=["time"])
    table.to_parquet("odd.parquet")
    table.to_excel("odd.xlsx", index=False)
    table.to_csv("odd.csv.gz", index=False, sep=";", decimal=",", encoding="utf-16")
    expected = run("odd.csv")
    assert "amount is 900" in expected[1]
    for path in "odd.parquet", "odd.xlsx", "odd.csv.gz":
        assert run(path, "--csv", "rows.csv") == expected
    assert rows_of("rows.csv")[0][0].startswith("row;finding;")


@pytest.mark.parametrize("detector", ["lightness", "LOF", "lof+OSD"])
def test_the_csv_has_every_flagged_row(run, detector):
    _, out, _ = run("odd.csv", "--detector", detector, "--contamination=0.2", "--csv=rows.csv")
    assert int(out.split()[0]) == len(rows_of("rows.csv")) - 1 == pytest.approx(60, abs=10)


def test_a_detectors_own_error_gets_a_cure(run):
    pd.read_csv("odd.csv").head(3).to_csv("few.csv", index=False)
    status, _, err = run("few.csv", "--detector", "CBLOF")
    assert status == 2
    assert re.fullmatch(r"error: The detector cannot learn from these 3 rows .*--detector.\n", err)


def test_training_on_another_file(run):
    new = pd.read_csv("odd.csv").head(3).iloc[:, ::-1].assign(**{"a, b": 1, "c": 2})
    new.to_csv("new.csv", index=False)
    assert "Only new.csv has the column 'a, b'" in run("new.csv", "--train", "clean.csv")[2]
    status, out, _ = run("new.csv", "--train", "clean.csv", "--drop", "a, b", "--drop", "c,id")
    assert status == 1
    assert re.match(r"1 of 3 rows.*\n.*amount is 900.*\n *row 2\n", out)


@pytest.mark.parametrize(
    ("cells", "advice", "cure"),
    [
        (["03/04/2026", "05/06/2026"], "--monthfirst", ["--dayfirst"]),
        (["1,234", "5,678"], "--decimal ','", ["--decimal", ","]),
        ([*map(str, range(9)), *"abcdefg"], "--numbers 'my (x)'", ["--categories", "my (x)"]),
    ],
)
def test_a_warning_names_options_that_cure_it(run, cells, advice, cure):
    pd.DataFrame({"my (x)": cells * 50, "n": [1, 5] * (25 * len(cells))}).to_csv("table.csv")
    [line] = run("table.csv")[2].splitlines()
    assert line.startswith("warning: Column 'my (x)'")
    assert advice in line
    assert not PYTHON.search(line)
    assert run("table.csv", *cure)[2] == ""


def test_a_columns_name_is_never_taken_for_advice(run):
    name = "{drop} dayfirst=True and fit again"
    pd.DataFrame({name: ["1,234", "5,678"] * 50, "n": [1, 5] * 50}).to_csv("table.csv")
    assert run("table.csv")[2].startswith(f"warning: Column {name!r} is ambiguous")


@pytest.mark.parametrize("term", Term)
def test_every_term_has_words_without_python(term):
    error = ValueError(Message("{term}", term=term))
    assert not PYTHON.search(word_for_command(error))
    assert str(error) == str(pickle.loads(pickle.dumps(error))) == term.value


def test_drift_is_told_without_python(run):
    save("later.csv", shop=["west"] * 300)
    err = run("later.csv", "--train", "clean.csv")[2]
    assert "pass --moving shop" in err
    assert not PYTHON.search(err)


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ("absent.csv", "absent.csv: No such file"),
        ("odd.csv --train absent.csv", "absent.csv: No such file"),
        ("odd.csv --header 999", "odd.csv: Row 999 is empty or absent"),
        ("--csv rows.csv", "need a FILE"),
        ("odd.csv --colour", "unrecognized arguments"),
        ("odd.csv --contamination 5", "up to 0.5"),
        ("odd.csv --encoding klingon", "such as cp1250"),
        ("odd.csv --separator ;;", "one character"),
        ("odd.csv --separator ;", "Pass --separator ','"),
        ("odd.csv --detector LOG", "one of Lightness, BLDOD"),
        ("odd.csv --drop shpo", "Did you mean 'shop'?"),
        ("odd.csv --drop id,time,shop,amount,tax", "leaves no column"),
        ("odd.csv --drop time,shop,amount,tax", "--categories NAME"),
        ("odd.csv --drop shop --categories shop", "in --categories and in --drop"),
        ("odd.csv --numbers shop", "listed in --numbers"),
        ("odd.csv --csv ./odd.csv", "overwrite an input"),
        ("odd.csv --csv absent/../odd.csv", "overwrite an input"),
        ("odd.csv --train clean.csv --html clean.csv", "overwrite an input"),
        ("absent.csv --csv out --html ./out", "the same file"),
        ("absent.csv --csv out --html page --json out", "--csv and --json name the same file"),
        ("absent.csv --csv - --json -", "both -"),
        ("odd.csv --labels clean.csv --csv clean.csv", "overwrite an input"),
        ("odd.csv --labels clean.csv", "clean.csv: It has no column named verdict"),
        ("odd.csv --labels absent.csv", "absent.csv: No such file"),
        ("odd.csv --top many", "a whole number"),
        ("odd.csv --fail-over=-1", "a whole number"),
        ("absent.csv --csv .", "is a folder"),
        ("absent.csv --csv absent/rows.csv", "folder that does not exist"),
        ("absent.csv --csv " + "long" * 99, "cannot be written"),
    ],
)
def test_an_error_is_one_plain_line(run, argv, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = run(*argv.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not PYTHON.search(err)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_link_does_not_hide_an_input(run, link):
    link("odd.csv", "link.csv")
    assert "overwrite an input" in run("odd.csv", "--csv", "link.csv")[2]
    assert "overwrite an input" in run("link.csv", "--html", "odd.csv")[2]


def test_a_failed_write_changes_no_output(run, monkeypatch):
    Path("page.html").write_text("old")
    outcomes, write = iter([None, OSError(28, "No space left on device")]), Path.write_bytes

    def write_until_full(path, content):
        write(path, content[:10])
        if error := next(outcomes):
            raise error

    monkeypatch.setattr(Path, "write_bytes", write_until_full)
    result = run("odd.csv", "--html", "page.html", "--csv", "rows.csv")
    assert result == (2, "", "error: rows.csv: No space left on device.\n")
    assert sorted(os.listdir()) == ["clean.csv", "odd.csv", "page.html"]
    assert Path("page.html").read_text() == "old"


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (MemoryError(), 2, r"error: The memory ran out.*\n"),
        (RuntimeError("two\nlines\x1b"), 2, r"error: Unexpected RuntimeError: two lines\\x1b.*\n"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_other_endings(run, monkeypatch, error, status, message):
    def fail(*_):
        raise error

    monkeypatch.setattr(checking, "fit_detector", fail)
    result = run("odd.csv")
    assert result[0] == status
    assert re.fullmatch(message, result[2])


def test_the_users_text_stays_text(monkeypatch):
    save("table.csv", **{"=1+1": ["@é\x1b[2J", *["a", "b"] * 149, "a"]})
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["table.csv", "--csv", "rows.csv"]) == 1
    assert rb'=1+1 is "@\xe9\x1b[2J"' in sys.stdout.buffer.getvalue()
    header, row = rows_of("rows.csv")
    assert (header[-2], row[1][:8], row[-2]) == ("'=1+1", "'=1+1 is", "'@é\x1b[2J")


def test_only_formulas_are_escaped():
    for cell in "-3", "-1,234.5", "+2e-3", "-7%", "-", "a-b", "2026-01-05", "a, -1", "'t Hooft":
        assert escape_formula(cell) == unescape_formula(cell) == cell
    for price in "12,-", "-12,-", "1.200,-- EUR", "kr 12,-", "12,- €":
        assert escape_formula(price) == price
    for cell in "=A1", "+A1", "-1+1", "@SUM(A1)", " =A1", "\tA1":
        assert escape_formula(cell) == f"'{cell}"
        assert unescape_formula(f"'{cell}") == cell
    assert escape_formula("a;=A1,-B1") == "a;'=A1,'-B1"
    assert unescape_formula("a;'=A1,'-B1") == "a;=A1,-B1"


def test_a_closed_pipe_keeps_the_status(monkeypatch):
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    with open(writing_end, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert main(["odd.csv"]) == 1


def test_progress_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_REPORTS", 0.001)
    with progress.show_progress("Learning"), event.trigger_event("numba:compile"):
        for _ in range(1000):
            if "compiling" not in sys.stderr.getvalue():
                time.sleep(0.01)
    assert "compiling" in sys.stderr.getvalue()
    assert re.fullmatch(r"(\rLearning: \d+ s[^\r\n]*)+\r +\r", sys.stderr.getvalue())


def test_the_json_document(run):
    pd.DataFrame(plant_errors(sales())).to_csv("sales.csv", index=False)
    status, out, err = run("sales.csv", "--json", "-", "--top", "1")
    assert (status, err) == (1, "")
    manual = (Path(__file__).parents[2] / "docs/command.md").read_text("utf-8")
    shown = json.loads(re.search(r"```json\n(.*?)```", manual, re.DOTALL)[1])
    shown["findings"][0]["score"] = pytest.approx(shown["findings"][0]["score"], rel=0.01)
    assert json.loads(out) == shown


def test_top_limits_what_is_shown_and_not_the_flagged_rows(run):
    options = "odd.csv", "--contamination=0.5", "--csv=rows.csv", "--json=all.json"
    _, out, _ = run(*options)
    findings = json.loads(Path("all.json").read_text())["findings"]
    assert len(findings) > 10 == len(re.findall(r"^ +\d+ rows?  ", out, re.MULTILINE))
    n_rows = len(rows_of("rows.csv"))
    assert sum(len(finding["rows"]) for finding in findings) == n_rows - 1
    for n in 0, 2, 11:
        status, out, _ = run(*options, "--top", str(n))
        assert (status, len(re.findall(r"^ +\d+ rows?  ", out, re.MULTILINE))) == (1, n)
        assert json.loads(Path("all.json").read_text())["findings"] == findings[:n]
        assert len(rows_of("rows.csv")) == n_rows


@pytest.mark.parametrize("option", ["--csv", "--html", "--json"])
def test_standard_output_carries_one_output_and_nothing_else(run, option):
    assert run("odd.csv", option, "file")[0] == 1
    assert run("odd.csv", option, "-") == (1, Path("file").read_bytes().decode("utf-8-sig"), "")
    assert not Path("-").exists()


def test_fail_over(run):
    assert [run("odd.csv", "--fail-over", n)[0] for n in "01"] == [1, 0]
    table = sales(300)
    for column in {"tax": [""] * 300}, {"tax": [100 * tax for tax in table["tax"]]}:
        save("later.csv", **column)
        status, out, _ = run("later.csv", "--train=clean.csv", "--fail-over=999", "--json=-")
        assert status == 1
        assert any(finding["whole_column"] for finding in json.loads(out)["findings"])


def test_the_page_names_the_file_and_shows_cells_as_they_are(run):
    amounts = [
        f"1\u202f{amount + 500:.2f}\xa0€".replace(".", ",") for amount in sales(300)["amount"]
    ]
    save("a<b.csv", shop=["New  York", *["New York", "Paris"] * 149, "Paris"], price=amounts)
    page = run("a<b.csv", "--html", "-")[1]
    assert "<title>Findings in a&lt;b.csv</title>" in page
    assert re.search(r"white-space: pre;[^>]*>New  York<", page)
    assert re.search(r">1&#8239;5\d\d,\d\d&#160;&#8364;<", page)
    assert "as text" not in page


@pytest.mark.skipif(not hasattr(os, "chown"), reason="Windows has no groups.")
def test_an_output_keeps_its_group_and_its_permissions(run):
    groups = {1, *os.getgroups()} if os.geteuid() == 0 else {*os.getgroups()}
    group = min(groups - {os.getegid()}, default=os.getegid())
    Path("rows.csv").touch(0o640)
    os.chown("rows.csv", -1, group)
    run("odd.csv", "--csv", "rows.csv")
    assert (os.stat("rows.csv").st_gid, os.stat("rows.csv").st_mode & 0o777) == (group, 0o640)


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_closed_stream_keeps_the_status(monkeypatch, stream):
    monkeypatch.setattr(sys, stream, None)
    statuses = [main([path, "--json", "-"]) for path in ("clean.csv", "odd.csv", "absent.csv")]
    assert statuses == [0, 1, 2]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process in another way.")
def test_ctrl_c_during_the_import_prints_nothing():
    script = """
import os, runpy, signal, sys

class Interrupter:
    def find_spec(self, name, *_):
        if name == "numpy":
            os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
runpy.run_module("osd_pyod", run_name="__main__")
"""
    result = subprocess.run([sys.executable, "-c", script, "odd.csv"], capture_output=True)
    assert (result.returncode, result.stderr) == (-signal.SIGINT, b"")


def test_a_file_may_spell_its_dates_otherwise_than_the_training_file(run):
    table = pd.read_csv("odd.csv", parse_dates=["time"])
    table.to_csv("british.csv", index=False, date_format="%d/%m/%Y %H:%M:%S")
    assert run("british.csv", "--train", "clean.csv") == run("odd.csv", "--train", "clean.csv")
