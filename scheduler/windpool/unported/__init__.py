"""Analysis on lists of rows, for the studies that do not yet declare their findings."""
