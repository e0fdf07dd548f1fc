"""From scenarios to batches, and from batches to workers."""
