"""The `pgmpy-glc-reproduce` command: Table 1 and Figures 3 and 4 of the GLC paper."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

__all__ = ["main"]


def _reproduce(options: argparse.Namespace) -> None:
    # These import pgmpy, which `--help` must not wait for.
    from pgmpy_glc.datasets import load_network
    from pgmpy_glc.io import read_model
    from pgmpy_glc.io.from_pgmpy import convert
    from pgmpy_glc.model.factor_model import digest
    from pgmpy_glc.reproduce.experiments import experiments
    from pgmpy_glc.reproduce.report import summarise, write_tables
    from pgmpy_glc.reproduce.runner import run_missing

    alarm = read_model(options.alarm) if options.alarm else load_network("alarm")
    network = "the ALARM given" if options.alarm else "pgmpy's ALARM, whose numbers differ from the paper's"
    if not options.alarm:
        print(f"Without --alarm, Table 1 runs on {network}.", file=sys.stderr)
    options.output.mkdir(parents=True, exist_ok=True)
    setup, stamp = (
        f"{digest(convert(alarm)[0].log_values.round(9)).hex()} {options.time_limit}\n",
        options.output / "setup.txt",
    )
    if stamp.exists() and stamp.read_text() != setup:
        raise ValueError(
            f"{options.output} holds runs with another --alarm or --time-limit. Use another folder, or empty it."
        )
    stamp.write_text(setup)
    chosen = experiments(alarm, options.quick)
    rows = run_missing(chosen, options.output / "runs.csv", options.time_limit)
    print(write_tables(rows, options.output, network))
    if find_spec("matplotlib") is None:
        print("For the figures, install matplotlib and run this again.", file=sys.stderr)
    else:
        from pgmpy_glc.reproduce.figures import draw_figures

        draw_figures(summarise(rows), chosen, options.output)
    print(f"Results are in {options.output}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    parser = argparse.ArgumentParser(
        prog="pgmpy-glc-reproduce", description="Rerun the experiments of the GLC paper. Run it again to resume."
    )
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("reproduction"), metavar="FOLDER", help="default: reproduction"
    )
    parser.add_argument(
        "--alarm",
        metavar="FILE",
        help="the paper's ALARM, libDAI's tests/alarm.fg; default: pgmpy's, whose numbers differ",
    )
    parser.add_argument("--quick", action="store_true", help="a few runs of each experiment")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="for one run; default: 120 in the table, 10 in the figures"
    )
    options = parser.parse_args(arguments)
    if options.time_limit is not None and not options.time_limit > 0:
        parser.error("--time-limit must be positive")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            _reproduce(options)
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to resume.", file=sys.stderr)
        return 130
    except (ValueError, OSError) as error:
        print(f"{parser.prog}: error: {error}", file=sys.stderr)
        return 2
    return 0
