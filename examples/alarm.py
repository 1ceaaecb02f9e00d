"""Diagnosis on the ALARM network: how close do BP, LCBP and GLC+ come to the exact marginals?"""

import time

import numpy as np

from pgmpy_glc import GLCInference, LCBPInference, LoopyBPInference
from pgmpy_glc.datasets import load_network

# isort: split
from pgmpy.inference import VariableElimination  # imported first, it would warn about pgmpy's own deprecations

model = load_network("alarm")  # from pgmpy's own files, with its BIFReader
evidence = {"BP": "LOW", "HRBP": "HIGH", "SAO2": "LOW", "EXPCO2": "LOW"}
print(f"Evidence: {evidence}\n(The first run after installing also compiles the kernels.)\n")

diagnoses = ["HYPOVOLEMIA", "LVFAILURE", "PULMEMBOLUS", "KINKEDTUBE"]
for name, factor in GLCInference(model).query(diagnoses, evidence, joint=False).items():
    print(f"P({name} | evidence) = {factor.get_value(**{name: 'TRUE'}):.4f}")

oracle = VariableElimination(model)
exact = {name: oracle.query([name], evidence, show_progress=False).values for name in model if name not in evidence}

methods = {
    "Loopy BP": lambda: LoopyBPInference(model),
    "LCBP (full)": lambda: LCBPInference(model, cavity="full"),
    "GLC+ (factor, uniform)": lambda: GLCInference(model, regions="factor", cavity="uniform"),
    "GLC+ (factor, full)": lambda: GLCInference(model, regions="factor", cavity="full"),
    "Default": lambda: GLCInference(model),
}
print(f"\n{'Method':<24}{'Mean error':>12}{'Time':>12}")
for label, build in methods.items():
    build().posterior(evidence)  # so that the time below is not that of loading kernels
    start = time.perf_counter()
    marginals = build().posterior(evidence).marginals
    seconds = time.perf_counter() - start
    error = np.mean([np.abs(marginals[name].values - truth).sum() / 2 for name, truth in exact.items()])
    print(f"{label:<24}{error:>12.2e}{1000 * seconds:>9.1f} ms")
