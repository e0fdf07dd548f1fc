"""A utility that builds wind, PV, gas turbines and batteries, and runs them through typical days."""
