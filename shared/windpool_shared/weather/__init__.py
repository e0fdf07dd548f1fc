"""Weather: the power that it gives, and samples of it."""
