"""A broker, a store and workers on this machine."""
