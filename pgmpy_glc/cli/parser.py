"""The command's options. Nothing slow is imported here."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence

from pgmpy_glc import __version__

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130
COMMON_OPTIONS = ("tol", "max_iter", "damping", "time_limit", "max_table_size", "n_jobs", "seed")
METHOD_OPTIONS = {
    "glc": ("regions", "overlap", "loop_length", "cavity", "cavity_radius"),
    "lcbp": ("cavity", "cavity_radius"),
    "bp": (),
    "cvm": ("regions", "loop_length"),
    "treeep": (),
}

_EPILOG = f"""examples:
  pgmpy-glc alarm.bif -v HYPOVOLEMIA -e BP=LOW CVP=HIGH
  pgmpy-glc grid.uai -e grid.uai.evid --time-limit 20 --format uai
  pgmpy-glc alarm.fg --regions loop --cavity full --plan

exit codes: 0 done, {BAD_INPUT} bad input, {NOT_CONVERGED} answered with a warning, {INTERRUPTED} interrupted"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pgmpy-glc",
        usage="%(prog)s MODEL [options]",
        description="Inference in a discrete graphical model by Generalized Loop Correction.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("model", metavar="MODEL", help="a UAI, .fg, BIF, XMLBIF, NET or XDSL file; may be gzipped")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")

    add = parser.add_argument_group("query").add_argument
    add("-v", "--variables", nargs="+", action="extend", metavar="NAME", help="default: all that are unobserved")
    add("--query-file", metavar="FILE", help="the variables, as a UAI .query file; for mmap, by default MODEL.query")
    add(
        "-e",
        "--evidence",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=STATE",
        help="observations, or files of them",
    )
    add("--evidence-file", action="append", default=[], metavar="FILE", help="UAI evidence, NAME=STATE lines or JSON")
    add(
        "--task",
        type=str.lower,
        choices=["mar", "map", "mpe", "mmap", "pr"],
        default="mar",
        help="marginals (default); the most probable joint state, of all variables (mpe) or of some (mmap); or log Z",
    )
    add("--plan", action="store_true", help="print what would run, and stop")

    add = parser.add_argument_group("method").add_argument
    add("-m", "--method", type=str.lower, choices=list(METHOD_OPTIONS), default="glc", help="default: glc")
    add("--regions", type=str.lower, choices=["auto", "variable", "factor", "loop", "blanket"])
    add("--no-overlap", dest="overlap", action="store_false", default=None, help="regions partition the variables")
    add("--loop-length", type=int, metavar="N", help="default: 4")
    add("--cavity", type=str.lower, choices=["auto", "uniform", "full", "pairwise", "local", "exact"])
    add("--cavity-radius", type=int, metavar="N", help="of a local cavity; default: 3")
    add("--tol", type=float, help="default: 1e-9")
    add("--max-iter", type=int, metavar="N", help="default: 10000")
    add("--damping", type=float, help="default: none, and more if sweeps stall")
    add("-t", "--time-limit", type=float, metavar="SECONDS", help="for the inference, not for reading the model")
    add("--max-table-size", type=int, metavar="ENTRIES", help="default: 16777216")
    add("-j", "--n-jobs", type=int, metavar="N", help="threads; default: all cores")
    add("--seed", type=int, metavar="N", help="of the sampler; default: 0")

    add = parser.add_argument_group("files").add_argument
    add(
        "-f",
        "--format",
        type=str.lower,
        choices=["table", "json", "csv", "uai"],
        default="table",
        help="default: table",
    )
    add("-o", "--output", metavar="FILE", help="default: standard output")
    add("--model-format", metavar="FORMAT", help="uai, fg, bif, xmlbif, net or xdsl; default: by name or contents")
    add("--encoding", help="of input in a legacy code page; default: Windows-1252")
    add("--max-entries", type=int, metavar="N", help="that the model's tables may hold; default: 67108864")
    add("-q", "--quiet", action="store_true", help="no progress or summary on standard error")
    return parser


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    options = parser.parse_args(arguments)
    for name in METHOD_OPTIONS["glc"]:
        if getattr(options, name) is not None and name not in METHOD_OPTIONS[options.method]:
            flag = "--no-overlap" if name == "overlap" else f"--{name.replace('_', '-')}"
            parser.error(f"{flag} does not apply to --method {options.method}")
    if options.variables and options.query_file:
        parser.error("--variables and --query-file both name the variables; drop one")
    if options.task == "mmap" and not (options.variables or options.query_file):
        options.query_file = f"{options.model.removesuffix('.gz')}.query"
        if not os.path.isfile(options.query_file):
            parser.error(f"there is no {options.query_file}; give --task mmap its --variables or a --query-file")
    is_whole = options.task in ("pr", "mpe") or (options.task == "mar" and options.format == "uai")
    if is_whole and (options.variables or options.query_file):
        what = "--format uai for marginals" if options.task == "mar" else f"--task {options.task}"
        parser.error(f"{what} concerns the whole model; drop {'--variables' if options.variables else '--query-file'}")
    if options.plan and options.format not in ("table", "json"):
        parser.error("--plan prints as a table or as JSON; drop --format")
    return options
