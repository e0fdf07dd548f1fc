"""Finding a user's function, and reading its parameters from its signature."""
