"""The paper's experiments, as lists of runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pgmpy_glc.datasets import ising_grid, random_grid, random_regular

TABLE = "table1"
PAPER_TABLE = {  # seconds and error, as printed in Table 1
    "bp": (3.00e-2, 8.14e-3),
    "tree_ep": (1.00e-2, 2.02e-1),
    "cvm_loop3": (5.80e-1, 2.10e-3),
    "cvm_loop4": (7.47e1, 6.35e-3),
    "cvm_loop5": (1.22e3, 1.21e-2),
    "cvm_loop6": (5.30e4, 1.29e-2),
    "lcbp_full": (3.87e1, 1.07e-6),
    "glc_factor_uniform": (6.69, 3.26e-4),
    "glc_loop3_uniform": (6.71, 4.58e-4),
    "glc_loop4_uniform": (4.65e1, 3.35e-4),
    "glc_factor_full": (1.23e3, 1e-9),
    "glc_loop3_full": (1.36e3, 1e-9),
    "glc_loop4_full": (1.79e3, 1e-9),
}
FIGURE_METHODS = (
    "bp",
    "tree_ep",
    "cvm_loop4",
    "lcbp_full",
    "glc_factor_uniform",
    "glc_loop4_uniform",
    "glc_factor_full",
    "glc_loop4_full",
)
_BETAS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0)


@dataclass(frozen=True)
class Experiment:
    key: str
    title: str
    setting: str  # what varies
    settings: Sequence[float]
    instances: int
    methods: Sequence[str]
    time_limit: float  # seconds for one run
    model: Callable[[Any, int], Any]  # from a setting and the instance's number


def experiments(alarm: Any, quick: bool) -> list[Experiment]:
    """`quick` keeps two settings and one instance of each figure, and the table's rows that take under a second."""

    def figure(
        key: str, title: str, setting: str, settings: Sequence[float], model: Callable[[Any, int], Any]
    ) -> Experiment:
        return Experiment(
            key, title, setting, settings[:2] if quick else settings, 1 if quick else 10, FIGURE_METHODS, 10.0, model
        )

    rows = [key for key in PAPER_TABLE if not (quick and key.startswith("cvm") and key != "cvm_loop3")]
    return [
        Experiment(TABLE, "ALARM", "", [0], 1, rows, 120.0, lambda _, __: alarm),
        figure(
            "figure3_left",
            "Periodic 6×6 spin glass",
            "coupling β",
            _BETAS,
            lambda beta, seed: ising_grid(6, coupling=beta, periodic=True, seed=seed),
        ),
        figure(
            "figure3_middle",
            "Periodic grid, random tables",
            "side of the grid",
            range(4, 11),
            lambda side, seed: random_grid(side, periodic=True, seed=seed),
        ),
        figure(
            "figure3_right",
            "3-regular, 40 variables",
            "fields and couplings β",
            _BETAS,
            lambda beta, seed: random_regular(40, coupling=beta, field=beta, seed=seed),
        ),
        figure(
            "figure4",
            "3-regular spin glasses of 10 to 100 variables",
            "variables",
            range(10, 101, 10),
            lambda n, seed: random_regular(n, seed=seed),
        ),
    ]
