"""The examples and the manual's snippets run, and its links lead somewhere."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from pgmpy.inference import VariableElimination

from pgmpy_glc import io, unroll
from pgmpy_glc.datasets import load_network

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# The cluster page's snippet must be a program's main module; test_dask.py makes the same calls.
WITH_SNIPPETS = [page for page in PAGES if "```python" in page.read_text("utf-8") and page.name != "cluster.md"]


def output_of(example, capsys, monkeypatch, *arguments):
    monkeypatch.setattr("sys.argv", [example, *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / example), run_name="__main__")
    return capsys.readouterr().out


def test_alarm_example(capsys, monkeypatch):
    errors = dict(re.findall(r"^(.+?) +(\d\.\d+e-\d+) ", output_of("alarm.py", capsys, monkeypatch), re.MULTILINE))
    assert float(errors["Loopy BP"]) > 100 * float(errors["LCBP (full)"]) > 100 * float(errors["GLC+ (factor, full)"])


def test_factor_graph_example(capsys, monkeypatch):
    bp, glc, exact = re.findall(r"P\(C = yes\) = (\S+)", output_of("factor_graph.py", capsys, monkeypatch))
    assert bp != glc == exact


def test_denoising_example(capsys, monkeypatch):
    before, after = re.search(r"([\d.]+) before, ([\d.]+) after", output_of("denoise.py", capsys, monkeypatch)).groups()
    assert float(after) < float(before) / 3


def test_diagnosis_example(capsys, monkeypatch, tmp_path):
    ranking = output_of("diagnosis.py", capsys, monkeypatch, tmp_path / "picture.png").splitlines()
    assert ["present" in line for line in ranking] == [True] * 2 + [False] * 8
    assert (tmp_path / "picture.png").exists()


@pytest.mark.filterwarnings("ignore::pgmpy_glc.AccuracyWarning")  # it has a time limit
def test_factorial_hmm_example(capsys, monkeypatch, tmp_path):
    out = output_of("factorial_hmm.py", capsys, monkeypatch, tmp_path / "picture.png")
    without, with_them = re.search(r"(\d+) without the meters, (\d+) with", out).groups()
    assert re.search(r"by .*: (approximate|converged after \d+ sweeps)>", out)
    assert float(re.search(r"error of the marginals: (\S+)", out)[1]) < 0.05
    assert int(with_them) < int(without) / 2
    assert (tmp_path / "picture.png").exists()


def test_hidden_classes_example(capsys, monkeypatch, tmp_path):
    out = output_of("hidden_classes.py", capsys, monkeypatch, tmp_path / "picture.png")
    assert float(re.search(r"probability is (\S+)\.", out)[1]) < 0.08
    assert (tmp_path / "picture.png").exists()


def by_pgmpy(name, variables, evidence):
    return VariableElimination(load_network(name)).query(variables, evidence, show_progress=False)


def check_readme(out, names):
    assert f"{by_pgmpy('alarm', ['HYPOVOLEMIA'], {'BP': 'LOW', 'CVP': 'HIGH'}).values[0]:.4f}" in out


def check_api(out, names):
    joint = by_pgmpy("asia", ["lung", "tub"], {"xray": "yes"}).values * by_pgmpy("asia", ["xray"], {}).values[0]
    weights = [float(each) for each in re.findall(r"\} (\S+) True", out)]
    assert weights == pytest.approx(np.log(np.sort(joint, axis=None)[:0:-1]))
    assert f"{by_pgmpy('asia', ['lung'], {'dysp': 'no'}).values[0]:.6f}" in out
    assert names["probabilities"][:, 0] == pytest.approx([0.75, 0.65, 0.59])
    assert Path("convergence.png").read_bytes().startswith(b"\x89PNG")


def check_choosing(out, names):
    assert all(method in out for method in ("Gibbs sampling", "Boundary MPS", "GLC+"))
    assert re.search(r"^Gibbs sampling \d\.\de-0[345]$", out, re.MULTILINE)


def check_files(out, names):
    truth = VariableElimination(names["model"]).query([7], names["evidence"], show_progress=False).normalize(False)
    assert io.read_marginals("grid.MAR")[7] == pytest.approx(truth.values)


def check_learning(out, names):
    truth = by_pgmpy("asia", ["bronc"], {"smoke": "yes"}).get_value(bronc="yes")
    for model in (names["model"], names["fitted"]):
        found = VariableElimination(model).query(["bronc"], {"smoke": "yes"}, show_progress=False).normalize(False)
        assert found.get_value(bronc="yes") == pytest.approx(truth, abs=0.03)
    assert names["gated"].get_cpds("dysp").prob_values[0] == pytest.approx(1 - 0.2 / 0.9, abs=0.03)


def check_tasks(out, names):
    tub = by_pgmpy("asia", ["tub"], {"xray": "yes", "asia": "yes"}).values[0]
    assert (names["samples"]["tub"] == "yes").mean() == pytest.approx(tub, abs=0.05)
    assert f"{np.log(by_pgmpy('asia', ['lung'], {}).values[0]):.6f}" in out and "-inf" in out
    assert f"{by_pgmpy('asia', ['smoke'], {'bronc': 'yes'}).values[0]:.4f}" in out
    others_miss = 0.99 * (1 - 0.001 * 0.8) ** 299
    assert f"{0.001 * (1 - 0.2 * others_miss) / (1 - (1 - 0.001 * 0.8) * others_miss):.4f}" in out
    past = VariableElimination(unroll(names["weather"], 7)).query([("rain", 1)], names["seen"], show_progress=False)
    assert f"{past.values[1]:.4f}" in out


def check_tutorial(out, names):
    exact = VariableElimination(names["model"]).query(["pneumonia"], names["evidence"], show_progress=False)
    assert names["risk"] == pytest.approx(exact.values[0])
    assert not names["outbreak"].exact and Path("outbreak.png").exists()


def assert_printed(printed, shown):
    """A decimal may be off by one in its last place. What a warning says after its start depends on the machine."""
    if shown.startswith(warning := "The answer may be far off:"):
        assert printed.startswith(warning)
        return
    found, expected = (re.split(r"(\d+\.\d+)", " ".join(text.split())) for text in (printed, shown))
    assert found[::2] == expected[::2]
    for ours, theirs in zip(found[1::2], expected[1::2], strict=True):
        assert float(ours) == pytest.approx(float(theirs), abs=1.1 * 10 ** -len(theirs.partition(".")[2]))


@pytest.mark.parametrize("page", WITH_SNIPPETS, ids=lambda page: page.name)
def test_snippets(page, tmp_path, monkeypatch, capsys):
    """Text right after code is its output. Each page also needs a `check_` function, with independent truth."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    out, names = "", {}
    for code, shown in re.findall(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", page.read_text("utf-8"), re.DOTALL):
        exec(code, names)
        out += (printed := capsys.readouterr().out)
        if shown:
            assert_printed(printed, shown)
    pyplot.close("all")
    globals()[f"check_{page.stem.lower()}"](out, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
