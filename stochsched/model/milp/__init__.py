"""The main paper's two-stage MILP in Pyomo. `builder` lists its families of constraints in order.

A component that stands for one of the paper's equations bears its number, as in `eq05_balance`. docs/model.md has
the table. The default solver (`solver=decomposed`) solves this same two-stage model by decomposition and annealing,
and builds no Pyomo model. This one is for `solver=extensive`, `ph` and `lshaped`, and for `export=[lp,mps]`.
"""
