"""Stored attempts into the main and detail tables, and the view through which a sweep is read."""
