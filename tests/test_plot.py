import numpy as np
import pytest
from builders import network
from matplotlib import pyplot

from pgmpy_glc import GLCInference, LoopyBPInference
from pgmpy_glc.datasets import ising_grid
from pgmpy_glc.plot import plot_convergence, plot_marginals, plot_region


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_region_and_perimeter():
    ax = plot_region(ising_grid(30), [0, 1, 30, 31], pos={v: divmod(v, 30) for v in range(900)})
    region, perimeter = (set(map(tuple, points.get_offsets().tolist())) for points in ax.collections[1:3])
    assert region == {(0, 0), (0, 1), (1, 0), (1, 1)}
    assert perimeter == {(0, 2), (1, 2), (2, 0), (2, 1)}


def test_marginals_and_convergence(asia):
    ours, bp = (engine(asia).posterior({"dysp": "yes"}) for engine in (GLCInference, LoopyBPInference))
    widths = [bar.get_width() for bar in plot_marginals(ours, bp, ["lung"]).patches]
    np.testing.assert_allclose(widths, [*ours.marginals["lung"].values, *bp.marginals["lung"].values])
    ax = plot_convergence(ours, bp)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), bp.residual_history, atol=1e-16)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["exact (no sweeps)", "loopy BP"]
    with pytest.raises(ValueError, match="same model and evidence"):
        plot_marginals(ours, LoopyBPInference(asia).posterior())


def test_names_stay_text():
    name = r"$\nosuchcommand{$"
    model = network([([name, "_b"], [[1, 2], [3, 4]])])
    posterior = GLCInference(model).posterior()
    for ax in (plot_region(model, [name]), plot_marginals(posterior, posterior)):
        ax.figure.canvas.draw()
        assert any(name in text.get_text() for text in [*ax.texts, *ax.get_yticklabels()])
