import csv
import json
import math
import subprocess
import sys

import numpy as np
import pytest
from pgmpy.inference import VariableElimination
from pgmpy.readwrite import BIFWriter

from pgmpy_glc import GLCInference, io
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
        ("grid.uai --regions loop --cavity full --max-table-size 4", "above --max-table-size 4"),
        ("asai", "Did you mean 'asia'"),
        ("asia --cases none.csv", "none.csv: No such file"),
        ("asia -o .", "is a folder"),
        ("asia --encoding klingon", "--encoding 'klingon' is not known"),
        ("asia --model-format pdf", "Use one of uai"),
        ("asia --max-entries 5", "raise --max-entries"),
        ("asia.txt --tol -1", "--tol must be"),
        ("asia.txt --loop-length 1", "--loop-length must be"),
        ("grid.uai --do 0=1", "needs a Bayesian network"),
        ("alarm --joint", "drop --joint"),
        ("asia -e smoke yes", "as in: -e smoke=yes"),
        ("asia -e smoke=yes,xray=often", "'xray' has no state 'often'"),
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


@pytest.mark.parametrize(
    "arguments",
    [
        "asia -v lung tub -e smoke=yes xray=no",
        "-v lung,tub -e smoke=yes,xray=no asia.bif",
        "-e smoke=yes, xray=no -v lung, tub ASIA.BIF -q",
        "-e smoke=yes -e xray=no -v lung -v tub asia",
        "asia.bif asia.txt xray=no -v lung,tub -o -",
        "-v lung,tub -e xray=no asia.txt asia.bif",
    ],
)
def test_the_ways_to_type_a_query(tmp_path, capsys, asia, arguments):
    (tmp_path / "ASIA.BIF").write_text((tmp_path / "asia.bif").read_text())
    assert main([*arguments.split(), "-f", "json"]) == 0
    expected = VariableElimination(asia).query(["lung", "tub"], {"smoke": "yes", "xray": "no"}, joint=False)
    found = json.loads(capsys.readouterr().out)["marginals"]
    assert {name: row["yes"] for name, row in found.items()} == {
        name: pytest.approx(f.values[0]) for name, f in expected.items()
    }
    assert not (tmp_path / "-").exists()


def test_names_with_commas_and_equals_signs(tmp_path, capsys):
    node = '<cpt id="a,b"><state id="x=1,y=2"/><state id="z"/><probabilities>.25 .75</probabilities></cpt>'
    (tmp_path / "a.xdsl").write_text(f"<smile><nodes>{node}</nodes></smile>")
    assert main(["a.xdsl", "-e", "a,b=x=1,y=2", "--task", "pr", "-f", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["log_partition"] == pytest.approx(math.log(0.25))
    assert main(["a.xdsl", "-v", "a,b"]) == 0


def test_the_outputs_name_gives_its_format(tmp_path):
    for arguments in ("-o a.csv", "-o a.JSON", "-o b.csv -f json", "-o a.txt"):
        assert main(["asia", "-v", "smoke", *arguments.split()]) == 0
    starts = [(tmp_path / name).read_text()[:9] for name in ("a.csv", "a.JSON", "b.csv", "a.txt")]
    assert starts == ["variable,", '{\n  "meth', '{\n  "meth', "variable "]


def table_of(capsys, arguments):
    assert main([*arguments.split(), "-f", "csv"]) == 0
    return list(csv.reader(capsys.readouterr().out.splitlines()))


def test_joint(capsys):
    header, *rows = table_of(capsys, "asia -v lung,smoke --joint")
    assert (header, rows[1][:2]) == (["lung", "smoke", "probability"], ["yes", "no"])
    assert [float(row[2]) for row in rows] == pytest.approx([0.05, 0.005, 0.45, 0.495])


def test_cases(tmp_path, capsys):
    (tmp_path / "c.csv").write_bytes("SMOKE;Asia\r\nYes;\r\n;NA\r\nno;no\r\n".encode("utf-8-sig"))

    def numbers(arguments):
        header, *rows = table_of(capsys, f"asia --cases c.csv {arguments}")
        return header, np.array(rows, float)

    header, found = numbers("-v lung,smoke")
    assert header == ["case", "lung_yes", "lung_no", "smoke_yes", "smoke_no"]
    np.testing.assert_allclose(found[:, [0, 1, 3]], [[1, 0.1, 1], [2, 0.055, 0.5], [3, 0.01, 0]])
    np.testing.assert_allclose(numbers("--task pr -e lung=yes")[1][:, 1], np.log([0.05, 0.055, 0.005 * 0.99]))
    np.testing.assert_allclose(numbers("-v lung,smoke --joint")[1][0], [1, 0.1, 0, 0.9, 0])
    assert table_of(capsys, "asia --cases c.csv --task map -v smoke -e lung=yes")[1:] == [
        ["1", "yes"],
        ["2", "yes"],
        ["3", "no"],
    ]
    assert main(["asia", "--cases", "c.csv", "-f", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["cases"][2]["marginals"]["lung"]["yes"] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("flags", "blank"),
    [
        ("-v tub", ["", ""]),
        ("-v tub -m bp", ["", ""]),
        ("-v tub --joint", ["", ""]),
        ("-v tub --task map", [""]),
        ("--task pr", ["-inf"]),
    ],
)
def test_impossible_cases_are_listed_and_the_others_answered(tmp_path, capsys, flags, blank):
    (tmp_path / "all.csv").write_text("either,lung\nno,yes\nyes,no\nno,yes\n")
    (tmp_path / "good.csv").write_text("either,lung\nyes,no\n")
    header, good = table_of(capsys, f"asia --cases good.csv {flags}")
    assert main(f"asia --cases all.csv {flags} -f csv".split()) == 2
    out, err = capsys.readouterr()
    assert list(csv.reader(out.splitlines())) == [header, ["1", *blank], ["2", *good[1:]], ["3", *blank]]
    assert [f"line {line} is impossible" in err for line in (2, 3, 4)] == [True, False, True]
    assert main(f"asia --cases all.csv {flags} -o all.json".split()) == 2
    cases = json.loads((tmp_path / "all.json").read_text())["cases"]
    assert ["impossible" in case for case in cases] == [True, False, True]


@pytest.mark.parametrize(("task", "line"), [("mar", "0"), ("mpe", "0"), ("pr", "-inf")])
def test_an_impossible_case_keeps_its_line_in_uai_results(tmp_path, capsys, task, line):
    (tmp_path / "c.csv").write_text("either,lung\nno,yes\nyes,no\n")
    assert main(f"asia --cases c.csv --task {task} -f uai".split()) == 2
    assert capsys.readouterr().out.splitlines()[:3] == [task.upper(), "2", line]


def test_a_column_that_is_no_variable_is_left_out_with_a_warning(tmp_path, capsys):
    (tmp_path / "c.csv").write_text("Patient,smoke\n17,yes\n  \n")
    assert main(["asia", "--cases", "c.csv", "-v", "lung"]) == 0
    out, err = capsys.readouterr()
    assert out.split()[3:] == ["1", "0.100000", "0.900000"]
    assert "'Patient' name no variable" in err


def test_several_samples_are_cases(tmp_path, capsys):
    (tmp_path / "two.evid").write_text("2\n1 5 1\n0\n")
    assert main(["grid.uai", "two.evid", "-f", "uai"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert main(["grid.uai", "grid.evid", "-f", "uai"]) == 0
    assert (lines[:2], len(lines)) == (["MAR", "2"], 4)
    np.testing.assert_allclose(np.array(lines[2].split(), float), np.array(capsys.readouterr().out.split()[1:], float))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("smoke\nyes\noften", "c.csv, line 3: Variable 'smoke' has no state 'often'"),
        ("smok,xray\nyes,no", "c.csv: The model has no variable 'smok'"),
        ("either,lung\nno,no\nno,yes", "at c.csv, line 3 is impossible"),
        ("smoke,lung\nyes,no,no", "line 2: the cell 'no' has no heading"),
        ("smoke\n", "no case"),
    ],
)
def test_bad_cases_name_their_line(tmp_path, capsys, text, message):
    (tmp_path / "c.csv").write_text(text)
    assert main(["asia", "--cases", "c.csv"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "code", "unwanted"), [("asia.bif", 0, {"pgmpy", "pandas"}), ("none.bif", 2, {"numpy"})]
)
def test_the_command_does_without_pgmpy(arguments, code, unwanted):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pgmpy_glc", arguments], capture_output=True, text=True
    )
    assert run.returncode == code
    assert not {line.split("|")[-1].strip() for line in run.stderr.splitlines()} & unwanted


def test_samples(capsys):
    arguments = ["asia", "--task", "sample", "-n", "4000", "-v", "smoke,lung", "-e", "lung=yes", "-f", "csv"]
    assert main(arguments) == 0
    header, *rows = csv.reader((out := capsys.readouterr().out).splitlines())
    assert (header, len(rows), {lung for _, lung in rows}) == (["smoke", "lung"], 4000, {"yes"})
    assert np.mean([smoke == "yes" for smoke, _ in rows]) == pytest.approx(10 / 11, abs=0.02)
    assert main([*arguments, "--seed", "1"]) == 0
    assert capsys.readouterr().out != out
    assert main(["grid.uai", "--task", "sample", "-f", "json"]) == 0
    assert np.shape(json.loads(capsys.readouterr().out)["samples"]) == (1000, 16)


@pytest.mark.parametrize("more", [[], ["--joint"], ["--task", "map"], ["--task", "pr"]])
def test_interventions_hold_in_every_case(tmp_path, capsys, more):
    (tmp_path / "cases.csv").write_text("lung\nyes\n")
    arguments = ["asia", "--do", "either=no", "-f", "csv", *more, *([] if "pr" in more else ["-v", "xray"])]
    assert main([*arguments, "-e", "lung=yes"]) == 0
    alone = capsys.readouterr().out.splitlines()[-1].split(",")[-1]
    assert main([*arguments, "--cases", "cases.csv"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].split(",")[-1] == alone
    assert alone == "no" if "map" in more else float(alone) == pytest.approx(math.log(0.055) if "pr" in more else 0.95)


def test_information(capsys, asia, tmp_path):
    expected = GLCInference(asia).mutual_information("lung", evidence={"dysp": "yes"})
    assert main(["asia.bif", "--task", "information", "-v", "lung", "-e", "dysp=yes", "-f", "json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found == {"target": "lung", "information": pytest.approx(expected.to_dict())}
    assert list(found["information"]) == list(expected.index)
    (tmp_path / "cases.csv").write_text("dysp,xray,either,tub\nyes,,,\n,yes,,\n,,no,yes\n")
    assert main(["asia.bif", "--task", "information", "-v", "lung", "xray", "--cases", "cases.csv", "-f", "csv"]) == 2
    rows = list(csv.reader(capsys.readouterr().out.splitlines()))
    assert float(rows[1].pop()) == pytest.approx(expected["xray"])
    assert rows == [["case", "xray"], ["1"], ["2", "0.0"], ["3", ""]]


def test_information_needs_a_target(capsys):
    with pytest.raises(SystemExit):
        main(["asia.bif", "--task", "information"])
    assert "needs a target; name it with -v" in capsys.readouterr().err
