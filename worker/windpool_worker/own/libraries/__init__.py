"""The modelling libraries whose models `case.solve` takes. A module here is imported only once its library is.

PyPSA, linopy and Pyomo all go one way: a `Translation` reads the model as matrices, `translation.solve_translated`
has those solved and checked, and the `Translation` writes the answer back. A gurobipy model may hold more than
matrices can, so it is solved by `solvers/gurobipy_models.py`, and only its solution is read here.
"""
