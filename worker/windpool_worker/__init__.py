"""Solves batches of scenarios and stores the answers. Not a public interface."""
