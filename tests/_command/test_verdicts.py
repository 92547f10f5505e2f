"""The command remembers the verdicts that a user types into its file of flagged rows."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from osd_pyod._command import main


def orders(month, n_rows=1200):
    """A month of orders. Rows 100 to 105 are bulk orders, and row 200 has a typo."""
    rng = np.random.default_rng(month)
    seconds = np.sort(rng.integers(12 * 86400, size=n_rows))
    amounts = rng.lognormal(3.7, 0.35, n_rows).round(2)
    amounts[100:106] = rng.uniform(2000, 3000, 6).round(2)
    columns = {
        "id": 10_000 * month + np.arange(n_rows),
        "time": pd.Timestamp(2026, month, 1) + pd.to_timedelta(seconds, "s"),
        "shop": rng.choice(["north", "south", "=east"], n_rows),
        "zip": rng.choice(["01234", "20095"], n_rows),
        "is_paid": rng.random(n_rows) < 0.5,
        "amount": amounts,
        "weight": rng.normal(20, 3, n_rows),
    }
    table = pd.DataFrame(columns)
    table.loc[200, "shop"] = "nroth"
    return table


@pytest.fixture(autouse=True)
def _files(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for month in 1, 2:
        orders(month).to_csv(f"{month}.csv", index=False)


@pytest.fixture
def run(capsys):
    return lambda *argv: (main(list(argv)), *capsys.readouterr())


@pytest.fixture
def flag(run):
    """Return the numbers of the flagged rows, and how many were silenced."""

    def flag(*argv):
        status, out, err = run(*argv, "--json", "-")
        assert status < 2, err
        report = json.loads(out)
        return {row for some in report["findings"] for row in some["rows"]}, report["n_silenced"]

    return flag


@pytest.fixture
def reviewed(run):
    """January's flagged rows, with three bulk orders called fine and the typo wrong."""
    run("1.csv", "--csv", "rows.csv")
    rows = pd.read_csv("rows.csv", dtype={"zip": str, "verdict": str}, parse_dates=["time"])
    rows.loc[rows.index[rows.amount > 1000][:3], "verdict"] = "fine"
    rows.loc[rows.shop == "nroth", "verdict"] = "wrong"
    return rows


def save_in_german(rows):
    rows = rows.assign(zip=rows.zip.astype(int), is_paid=np.where(rows.is_paid, "WAHR", "FALSCH"))
    options = {"date_format": "%d.%m.%Y %H:%M", "float_format": "%.8g", "encoding": "cp1252"}
    rows.to_csv("verdicts", index=False, sep=";", decimal=",", **options)


def save_in_capitals(rows):
    rows = rows.rename(columns=str.upper)
    rows.assign(VERDICT=" " + rows.VERDICT.str.upper()).to_csv("verdicts", index=False)


def save_as_workbook(rows):
    with open("verdicts", "wb") as file:
        rows.assign(zip=rows.zip.astype(int)).to_excel(file, index=False, engine="openpyxl")


SAVERS = {
    "as it is": lambda rows: rows.to_csv("verdicts", index=False),
    "American": lambda rows: rows.to_csv("verdicts", index=False, date_format="%m/%d/%y %I:%M %p"),
    "British": lambda rows: rows.to_csv("verdicts", index=False, date_format="%d/%m/%Y %H:%M"),
    "day numbers": lambda rows: rows.assign(
        time=(rows.time - pd.Timestamp(1899, 12, 30)) / pd.Timedelta(days=1)
    ).to_csv("verdicts", index=False),
    "German": save_in_german,
    "tabs": lambda rows: rows.to_csv("verdicts", index=False, sep="\t", encoding="utf-16"),
    "capitals": save_in_capitals,
    "workbook": save_as_workbook,
    "rearranged": lambda rows: (
        rows.iloc[::-1, ::-1].drop(columns="row").assign(note="ask").to_csv("verdicts")
    ),
}


@pytest.mark.parametrize("saver", SAVERS)
def test_verdicts_hold_after_a_spreadsheet_has_saved_them(reviewed, flag, saver):
    SAVERS[saver](reviewed)
    assert flag("1.csv") == ({*range(102, 108), 202}, 0)
    for files in ["1.csv"], ["2.csv"], ["2.csv", "--train", "1.csv"]:
        assert flag(*files, "--labels", "verdicts") == ({202}, 6)


def test_each_row_keeps_its_own_verdict_though_digits_are_lost(reviewed, flag):
    reviewed["verdict"] = np.where(reviewed.row.isin([102, 104, 106]), "fine", "wrong")
    save_in_german(reviewed)
    assert flag("1.csv", "--labels", "verdicts") == ({103, 105, 107, 202}, 3)


def test_it_says_how_many_rows_were_silenced(reviewed, run):
    reviewed.to_csv("verdicts", index=False)
    line = "4 verdicts silenced 6 rows."
    assert line in run("2.csv", "--labels", "verdicts", "--html", "page")[1]
    assert line in Path("page").read_text()
    assert run("2.csv", "--labels", "verdicts", "--csv", "-")[2] == f"{line}\n"


def test_a_later_file_overrules_an_earlier_one(reviewed, flag):
    reviewed.to_csv("first", index=False)
    reviewed.replace({"verdict": {"wrong": "fine"}}).to_csv("second", index=False)
    assert flag("1.csv", "--labels", "first", "--labels", "second") == (set(), 7)
    assert flag("1.csv", "--labels", "second", "--labels", "first") == ({202}, 6)


def test_a_confirmed_fault_in_the_training_file_does_not_become_usual(run, flag):
    months = [orders(month).drop(index=[*range(100, 106), 200]) for month in (1, 2, 3)]
    for table in months[1:]:
        table.loc[table.index[::12], "weight"] = 0
    for month, table in enumerate(months, 1):
        table.to_csv(f"{month}.csv", index=False)
    pd.concat(months[:2]).to_csv("both.csv", index=False)
    run("2.csv", "--train", "1.csv", "--csv", "rows.csv")
    rows = pd.read_csv("rows.csv", dtype=str)
    rows.loc[0, "verdict"] = "wrong"
    rows.to_csv("rows.csv", index=False)
    zeros = set(range(2, 1195, 12))
    assert len(flag("3.csv", "--train", "both.csv")[0] & zeros) < 10
    flagged, _ = flag("3.csv", "--train", "both.csv", "--labels", "rows.csv")
    assert zeros <= flagged
    assert len(flagged - zeros) < 5


def test_files_without_verdicts_change_nothing(run, flag):
    run("1.csv", "--csv", "rows.csv")
    Path("header.csv").write_bytes(Path("rows.csv").read_bytes().splitlines(keepends=True)[0])
    assert flag("1.csv", "--labels", "rows.csv", "--labels", "header.csv") == flag("1.csv")
    for path in "rows.csv", "header.csv":
        assert run("2.csv", "--csv", path)[0] == 1


def test_an_unknown_verdict_is_an_error_that_names_its_line(reviewed, run):
    reviewed.loc[4, "verdict"] = "ok"
    reviewed.to_csv("verdicts", index=False)
    message = "error: verdicts: Line 6 has the verdict 'ok'. Type fine or wrong, or nothing.\n"
    assert run("1.csv", "--labels", "verdicts") == (2, "", message)


def test_a_checked_column_must_be_there(reviewed, run):
    reviewed.drop(columns="weight").to_csv("verdicts", index=False)
    assert "verdicts: It lacks the column 'weight'" in run("1.csv", "--labels", "verdicts")[2]
    assert run("1.csv", "--labels", "verdicts", "--drop", "weight")[0] == 1


@pytest.mark.parametrize("saver", [*SAVERS, "broken"])
@pytest.mark.parametrize("option", ["--csv", "--html", "--json"])
def test_verdicts_are_never_overwritten(reviewed, run, saver, option):
    SAVERS.get(saver, SAVERS["as it is"])(reviewed)
    if saver == "broken":
        Path("verdicts").write_text(Path("verdicts").read_text() + 'a,b,"c' + ",d" * 20)
    before = Path("verdicts").read_bytes()
    status, _, err = run("2.csv", option, "verdicts")
    assert (status, Path("verdicts").read_bytes()) == (2, before)
    assert "holds verdicts" in err


def test_the_table_may_have_a_column_named_verdict(run, flag):
    orders(1).assign(verdict=["guilty", "fine"] * 600).to_csv("court.csv", index=False)
    for _ in range(2):
        assert run("court.csv", "--csv", "rows.csv")[0] == 1
    rows = pd.read_csv("rows.csv", dtype=str)
    assert list(rows.columns[-2:]) == ["verdict", "verdict (2)"]
    rows.assign(**{"verdict (2)": "fine"}).to_csv("rows.csv", index=False)
    assert flag("court.csv", "--labels", "rows.csv") == (set(), 7)
