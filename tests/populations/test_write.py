import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import simstrat as ss
from simstrat.populations.columns import label_text, numeric
from simstrat.populations.write import atomic, write_table

LABELS = [
    "=SUM(A1)",
    "'=x",
    "'a",
    "+31",
    "-a",
    "-5",
    "@b",
    "#N/A",
    "01",
    "1",
    "NA",
    'a,"b"',
    "é\nz",
]


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_labels_and_numbers_come_back(tmp_path, ending):
    count = len(LABELS)
    frame = pd.DataFrame(
        {
            "=label": LABELS,
            "long": np.arange(count) + 2**60,
            "x": -np.arange(count) / 7,
            "mixed": [1, *"a" * (count - 1)],
        }
    )
    write_table(frame, tmp_path / f"a.{ending}")
    back = ss.load(tmp_path / f"a.{ending}")
    for name in ("=label", "long", "mixed"):
        assert list(map(label_text, back[name])) == list(map(label_text, frame[name]))
    assert back.x.dtype.kind == "f"
    np.testing.assert_allclose(back.x, frame.x, rtol=1e-15)


def test_no_cell_is_a_formula(tmp_path):
    frame = pd.DataFrame({"=h": ["=1+1", "-2+3", "-5", "a\r=b"], "x": [-1, 2, None, 3]})
    write_table(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=h", "x"],
            ["'=1+1", "-1"],
            ["'-2+3", "2"],
            ["-5", ""],
            ["a\r=b", "3"],
        ]
    write_table(frame, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert {cell.data_type for cell in sheet["A"]} == {"s"} and sheet["B2"].value == -1


def test_a_doubt_travels_in_parquet(saved, tmp_path):
    write_table(ss.load(saved("h;x\na;1.234\nb;5\n")), tmp_path / "a.parquet")
    with pytest.raises(ss.InputError, match="option decimal"):
        numeric(ss.load(tmp_path / "a.parquet"), "x")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved, tmp_path):
    path = saved("old", "a.xlsx")
    with pytest.raises(RuntimeError), atomic(path) as temporary:
        temporary.write_text("half")
        raise RuntimeError
    with pytest.raises(ss.InputError, match="cannot hold"):
        write_table(pd.DataFrame({"h": ["bell\a"]}), path)
    with pytest.raises(ss.InputError, match="A sheet holds"):
        write_table(pd.DataFrame({"x": np.zeros(2**20)}), path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
