"""Users' own models: a Python function as a study."""
