"""What the commands do with a sweep: plan it, run it, tell its status, query it and read it."""
