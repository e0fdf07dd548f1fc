"""The worker's side of `windpool debug`: one scenario in the foreground, its model as a file, and its conflict."""
