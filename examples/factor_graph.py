"""A FactorGraph built by hand: four friends on a loop, each inclined to vote like the next."""

from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.models import FactorGraph

from pgmpy_glc import GLCInference, LoopyBPInference

people, votes = ["A", "B", "C", "D"], ["no", "yes"]
factors = [DiscreteFactor(["A"], [2], [1, 2], state_names={"A": votes})]
for person, friend in zip(people, people[1:] + people[:1], strict=True):
    factors.append(DiscreteFactor([person, friend], [2, 2], [9, 1, 1, 9], state_names={person: votes, friend: votes}))

model = FactorGraph()
model.add_edges_from((variable, factor) for factor in factors for variable in factor.variables)
model.add_factors(*factors)

glc = GLCInference(model, regions="variable", cavity="full")
print(glc.plan())
for name, engine in {"Loopy BP": LoopyBPInference(model), "GLC": glc, "Exact": GLCInference(model)}.items():
    print(f"{name:<9} P(C = yes) = {engine.query(['C']).get_value(C='yes'):.4f}")

print(glc.query(["B", "D"], evidence={"C": "no"}))
print("Most probable given C = no:", glc.map_query(evidence={"C": "no"}))
