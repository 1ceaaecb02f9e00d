import csv
import json
import math
import subprocess
import sys

import pytest
from pgmpy.readwrite import BIFWriter

from pgmpy_glc import io
from pgmpy_glc.cli import main
from pgmpy_glc.datasets import ising_grid


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, asia):
    monkeypatch.chdir(tmp_path)
    BIFWriter(asia).write("asia.bif")
    io.write_model(ising_grid(4), "grid.uai")
    (tmp_path / "grid.evid").write_text("1 5 1\n")
    (tmp_path / "asia.txt").write_text("smoke = yes\n")


def test_table(capsys):
    assert main(["asia.bif", "-v", "lung", "-e", "SMOKE=Yes"]) == 0
    out, err = capsys.readouterr()
    assert out.split() == ["variable", "state", "probability", "lung", "yes", "0.100000", "lung", "no", "0.900000"]
    assert "exact" in err


@pytest.mark.parametrize(
    "method",
    [
        [],
        ["-m", "lcbp"],
        ["-m", "bp"],
        ["-m", "cvm"],
        ["-m", "treeep"],
        ["--regions", "loop", "--cavity", "full", "--no-overlap", "-t", "60"],
    ],
)
def test_json(capsys, method):
    assert main(["asia.bif", "--evidence-file", "asia.txt", "-f", "json", "-q", *method]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["marginals"]["lung"]["yes"] == pytest.approx(0.1)
    assert (json.loads(out)["converged"], err) == (True, "")


def test_uai_results(capsys):
    assert main(["grid.uai", "-e", "grid.evid", "-f", "uai", "-o", "out.MAR"]) == 0
    marginals = io.read_marginals("out.MAR")
    assert (len(marginals), marginals[5].tolist()) == (16, [0, 1])
    assert main(["asia.bif", "-e", "asia.txt", "--task", "PR", "-f", "uai", "-o", "out.PR"]) == 0
    assert io.read_log_partition("out.PR") == pytest.approx(math.log(0.5))
    assert main(["asia.bif", "-e", "lung=yes", "--task", "map", "-v", "either", "-f", "csv"]) == 0
    assert capsys.readouterr().out == "variable,state\neither,yes\n"


def test_the_most_probable_state_has_its_weight_and_the_competitions_formats(tmp_path, capsys):
    (tmp_path / "two.uai").write_text("MARKOV 3 2 2 2 2 2 0 1 1 2 4 4 0 3 3 2 1 5")
    (tmp_path / "two.uai.query").write_text("2 2 0\n")

    def printed(*arguments):
        assert main(["two.uai", *arguments]) == 0
        return capsys.readouterr()

    assert printed("--task", "MPE", "-f", "uai").out == "MPE\n3 0 0 1\n"
    assert printed("--task", "mmap", "-f", "uai").out == "MMAP\n2 2 1 0 1\n"
    assert printed("--task", "mmap", "-e", "2=0", "-f", "uai").out == "MMAP\n2 2 0 0 1\n"
    assert "log weight 2.995732274, upper bound 2.995732274: proved optimal" in printed("--task", "map").err
    weight = pytest.approx(math.log(36))
    found = json.loads(printed("--task", "map", "-v", "0", "-f", "json").out)
    assert found == {"map": {"0": 1}, "log_weight": weight, "upper_bound": weight, "optimal": True}


@pytest.mark.parametrize("text", ["", "0", "2 1", "1 8", "1 -1", "1 0 1", "one 0"])
def test_a_bad_query_file_is_named(tmp_path, capsys, text):
    (tmp_path / "bad.query").write_text(text)
    assert main(["asia.bif", "--task", "mmap", "--query-file", "bad.query"]) == 2
    assert "bad.query" in capsys.readouterr().err


def test_names_stay_text_in_csv(tmp_path, capsys):
    (tmp_path / "a.xdsl").write_text(
        '<smile id="n"><nodes><cpt id="=1+1"><state id="@a,b"/><state id="-1"/>'
        "<probabilities>.5 .5</probabilities></cpt></nodes></smile>"
    )
    assert main(["a.xdsl", "-f", "csv"]) == 0
    assert list(csv.reader(capsys.readouterr().out.splitlines()))[1:] == [
        ["'=1+1", "'@a,b", "0.5"],
        ["'=1+1", "-1", "0.5"],
    ]


def test_plan(capsys):
    assert main(["grid.uai", "--regions", "loop", "--cavity", "full", "--plan"]) == 0
    assert "Regions:       9, the largest of 4 variables" in capsys.readouterr().out


def test_no_convergence_has_its_own_exit_code(capsys):
    assert main(["grid.uai", "-m", "bp", "--max-iter", "1"]) == 3
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 33
    assert "warning" in err
    assert "residual" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("none.uai", "none.uai: No such file"),
        (".", "directory"),
        ("asia.txt", "format"),
        ("asia.bif -v lungs", "Did you mean 'lung'"),
        ("asia.bif -e smoke", "neither NAME=STATE nor a file"),
        ("asia.bif -e smoke=often", "Use one of 'yes', 'no'"),
        ("asia.bif -e smoke=yes smoke=no", "two states"),
        ("asia.bif -e either=no lung=yes", "impossible"),
        ("asia.bif -v lung -e lung=yes", "both queried and observed"),
        ("asia.bif --damping 2", "damping"),
        ("asia.bif -o asia.bif", "overwrite an input"),
        ("asia.bif -o missing/out", "no folder"),
        ("grid.uai --regions loop --cavity full --max-table-size 4", "max_table_size"),
    ],
)
def test_mistakes_get_one_line(capsys, arguments, message):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 1)
    assert message in err


def test_options_of_another_method_are_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["asia.bif", "-m", "bp", "--cavity", "full"])
    assert "--cavity does not apply" in capsys.readouterr().err


@pytest.mark.parametrize("module", ["pgmpy_glc", "pgmpy_glc.reproduce"])
def test_help_imports_nothing_heavy(module):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", module, "--help"], capture_output=True, text=True, check=True
    )
    assert "usage: pgmpy-glc" in run.stdout
    assert not {line.split("|")[-1].strip() for line in run.stderr.splitlines()} & {"pgmpy", "numba", "numpy"}
