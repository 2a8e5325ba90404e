import pytest

from simstrat.cli.main import main


@pytest.mark.parametrize(("typed", "meant"), [("--y", "--x"), ("--metod", "--method")])
def test_a_wrong_flag_gets_one_line_with_the_nearest(capsys, typed, meant):
    with pytest.raises(SystemExit) as stop:
        main(["allocate", "belgian", "--by", "Province", "--n", "50", typed, "Tot04"])
    (line,) = capsys.readouterr().err.splitlines()
    assert stop.value.code == 2
    assert f"Did you mean {meant}?" in line


def test_sizes_planned_on_another_frame_are_warned_of(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    large = ["--where", "Tot04 > 5000"]
    plan = ["--by", "Province", "--x", "Tot04", "--n", "50", "--output", "sizes.csv"]
    assert main(["allocate", "belgian", *plan, *large]) == 0
    draw = ["draw", "belgian", "--strata", "Province", "--allocation", "sizes.csv", "--overwrite"]
    assert main([*draw, *large]) == 0
    assert "planned for" not in capsys.readouterr().err
    assert main(draw) == 0
    assert "but the frame has 589 rows" in capsys.readouterr().err
