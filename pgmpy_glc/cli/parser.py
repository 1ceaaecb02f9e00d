"""The command's options. Nothing slow is imported here."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence

from pgmpy_glc import __version__
from pgmpy_glc.io.formats.names import FORMATS, format_by_name
from pgmpy_glc.io.packaged import packaged_networks
from pgmpy_glc.io.text import extension, without_compression

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130
DEFAULT_SAMPLES = 1000
COMMON_OPTIONS = ("tol", "max_iter", "damping", "time_limit", "max_table_size", "n_jobs", "seed")
METHOD_OPTIONS = {
    "glc": ("methods", "target_error", "regions", "overlap", "loop_length", "cavity", "cavity_radius"),
    "lcbp": ("cavity", "cavity_radius"),
    "bp": (),
    "cvm": ("regions", "loop_length"),
    "treeep": (),
}

_EPILOG = f"""examples:
  pgmpy-glc alarm -v HYPOVOLEMIA -e BP=LOW CVP=HIGH
  pgmpy-glc asia --task information -v lung -e dysp=yes
  pgmpy-glc clinic.xdsl --cases patients.csv -v Diagnosis -o results.csv
  pgmpy-glc grid.uai grid.uai.evid --time-limit 20 --format uai
  pgmpy-glc alarm.fg --regions loop --cavity full --plan

exit codes: 0 done, {BAD_INPUT} bad input, {NOT_CONVERGED} answered with a warning, {INTERRUPTED} interrupted"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pgmpy-glc",
        usage="%(prog)s MODEL [EVIDENCE...] [options]\n       %(prog)s --compile",
        description="Inference in a discrete graphical model by Generalized Loop Correction.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="?",
        help="a file, which may be compressed, or the name of one of pgmpy's networks",
    )
    parser.add_argument("more_evidence", metavar="EVIDENCE", nargs="*", help="as after -e")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.add_argument("--compile", action="store_true", help="compile and keep all kernels, as for a container image")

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
    add("--cases", metavar="FILE", help="a CSV with a column per variable; each row is answered")
    add("--joint", action="store_true", help="the joint distribution of the variables, not each one's own")
    add(
        "--task",
        type=str.lower,
        choices=["mar", "map", "mpe", "mmap", "pr", "sample", "information"],
        default="mar",
        help="marginals (default); the most probable state of all variables (mpe) or some (mmap); log Z; samples; or "
        "the information that observing each variable would give about the first one after -v",
    )
    add("-n", "--n-samples", type=int, metavar="N", help=f"for --task sample; default: {DEFAULT_SAMPLES}")
    add(
        "--do", nargs="+", action="extend", default=[], metavar="NAME=STATE", help="interventions in a Bayesian network"
    )
    add("--plan", action="store_true", help="print what would run, and stop")

    add = parser.add_argument_group("method").add_argument
    add("-m", "--method", type=str.lower, choices=list(METHOD_OPTIONS), default="glc", help="default: glc")
    add(
        "--methods",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="that the default may use: exact, glc, mps, sampling",
    )
    add("--target-error", type=float, metavar="E", help="the default stops once each variable is estimated within E")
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
        help="default: by the output's name if that ends in .csv or .json, else table",
    )
    add("-o", "--output", metavar="FILE", help="default, or -: standard output")
    add("--model-format", metavar="FORMAT", help=f"{', '.join(FORMATS)}; default: by name or contents")
    add("--encoding", help="of input in a legacy code page; default: Windows-1252")
    add("--max-entries", type=int, metavar="N", help="that the model's tables may hold; default: 67108864")
    add("-q", "--quiet", action="store_true", help="no progress or summary on standard error")
    return parser


def _take_model(options: argparse.Namespace, arguments: Sequence[str]) -> str | None:
    """-e, -v and the like take all the words that follow them, and so may have taken the model."""
    lists = [options.evidence, options.do, options.variables or [], options.methods or []]
    words = [word for word in reversed(arguments) if any(word in each for each in lists)]
    likely = [word for word in words if format_by_name(word) or (word is words[0] and word in packaged_networks())]
    for word in likely or [word for word in words[:1] if os.path.isfile(word) and word == arguments[-1]]:
        holder = next(each for each in lists if word in each)
        del holder[len(holder) - 1 - holder[::-1].index(word)]
        return word
    return None


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser, arguments = _parser(), sys.argv[1:] if arguments is None else list(arguments)
    options = parser.parse_intermixed_args(arguments)
    if options.compile:
        if set(arguments) - {"--compile", "-q", "--quiet"}:
            parser.error("--compile takes no model or other option; run it on its own")
        return options
    options.model = _take_model(options, arguments) if options.model is None else options.model
    if options.model is None:
        parser.error("name the model first, as in: pgmpy-glc asia.bif -v lung -e smoke=yes")
    options.evidence += options.more_evidence
    options.methods = options.methods and ",".join(options.methods).lower().replace(",", " ").split()
    options.output = None if options.output == "-" else options.output
    by_name = extension(options.output or "")
    options.format = options.format or (
        by_name if by_name == "json" or (by_name == "csv" and not options.plan) else "table"
    )
    for name in METHOD_OPTIONS["glc"]:
        if getattr(options, name) is not None and name not in METHOD_OPTIONS[options.method]:
            flag = "--no-overlap" if name == "overlap" else f"--{name.replace('_', '-')}"
            parser.error(f"{flag} does not apply to --method {options.method}")
    if options.variables and options.query_file:
        parser.error("--variables and --query-file both name the variables; drop one")
    if options.task == "mmap" and not (options.variables or options.query_file):
        options.query_file = f"{without_compression(options.model)}.query"
        if not os.path.isfile(options.query_file):
            parser.error(f"there is no {options.query_file}; give --task mmap its --variables or a --query-file")
    is_whole = options.task in ("pr", "mpe") or (options.task == "mar" and options.format == "uai")
    if is_whole and not options.joint and (options.variables or options.query_file):
        what = "--format uai for marginals" if options.task == "mar" else f"--task {options.task}"
        parser.error(f"{what} concerns the whole model; drop {'--variables' if options.variables else '--query-file'}")
    if options.plan and options.format not in ("table", "json"):
        parser.error("--plan prints as a table or as JSON; drop --format")
    if options.joint and (options.task != "mar" or options.format == "uai"):
        rival = "--format uai" if options.task == "mar" else f"--task {options.task}"
        parser.error(f"--joint does not go with {rival}; drop one")
    if options.n_samples is not None and (options.task != "sample" or options.n_samples < 1):
        parser.error("--n-samples is for --task sample, and must be at least 1")
    if options.task in ("sample", "information") and options.format == "uai":
        parser.error(f"--task {options.task} has no UAI format; use --format csv")
    if options.task == "information" and not (options.variables or options.query_file):
        parser.error("--task information needs a target; name it with -v, and any candidates after it")
    if strays := [item for item in options.do if "=" not in item]:
        parser.error(f"--do takes NAME=STATE, not {strays[0]!r}")
    if options.plan and options.cases:
        parser.error("--plan is for one case; give its evidence with -e")
    return options
