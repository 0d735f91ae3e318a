"""Estimands, each a function of one or more doubly robust functionals."""
