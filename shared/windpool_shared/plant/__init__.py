"""The hybrid plant: what it sees, how it is run, and what it is worth. `verify` needs all of that too."""
