"""The checks that every study shares. They use no solver, and no code of what they check."""
