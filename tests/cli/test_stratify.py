from pathlib import Path

import pandas as pd
import pytest

import simstrat as ss
from simstrat.cli.main import main

DATA = "belgian --x Tot04 --n 60 "


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(["stratify", *line.split()]) == status
        return "".join(capsys.readouterr())

    return run


def test_one_result_and_its_files(run, belgian):
    text = run(DATA + "--strata 3 --output strata.csv --assign frame.csv --plot cuts.png")
    result = ss.stratify(belgian.Tot04, 3, 60)
    assert "proven optimal" in text and result.labels[1] in text
    assert max(map(len, text.splitlines())) <= 80
    assert pd.read_csv("strata.csv").n.tolist() == result.table.n.tolist()
    assert pd.read_csv("frame.csv").stratum.tolist() == result.assign(belgian.Tot04).tolist()
    assert Path("cuts.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in run(DATA + "--strata 3 --output strata.csv", 2)
    assert "is an input" in run("frame.csv --x Tot04 --strata 3 --assign frame.csv --overwrite", 2)
    assert "already has" in run("frame.csv --x Tot04 --strata 3 --assign again.csv", 2)


def test_a_comparison_goes_on_past_a_method_that_cannot_run(run):
    line = "swiss --x Alp --n 60 --strata 2 3 --method exact geometric cum_root_f --classes 40"
    assert "No result for geometric with 2 strata" in run(line + " --output all.csv")
    assert pd.read_csv("all.csv").method.tolist() == ["exact"] * 2 + ["cum_root_f"] * 2


def test_given_boundaries_and_fits(run):
    assert "(10000, 50000]" in run(DATA + "--boundaries 10000 50000")
    assert "meanlog=1.52681" in run("quakes --x mag --strata 2 --method fitted")


def test_a_distribution(run):
    text = run(
        "--distribution pareto --parameters shape=5.05 scale=8.2 --lower 0.15 --upper 38.7 "
        "--strata 2 --n 500 --N 5000"
    )
    assert "3.20928" in text and "3,967" in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--strata 3", "Give either"),
        ("belgian --strata 3", "Give --x"),
        (DATA, "Give --strata"),
        ("belgian --x Tot4 --strata 3 --n 60", "Did you mean 'Tot04'"),
        (DATA + "--strata 3 --lower 1", "--distribution only"),
        (DATA + "--strata 3 4 --assign a.csv", "no --assign"),
        (DATA + "--strata 3 --output a.csv --assign a.csv", "same file"),
        (DATA + "--strata 3 --plot a.bmp", "figure format"),
        ("--distribution normal --strata 3 --cv 0.1", "data only"),
        ("--distribution normal --strata 3 --parameters mean", "NAME=NUMBER"),
    ],
)
def test_bad_input(run, line, message):
    assert message in run(line, 2)
    assert not list(Path().iterdir())
