"""Running a user's function: the `case` that it is given, its gurobipy models, and what it returns."""
