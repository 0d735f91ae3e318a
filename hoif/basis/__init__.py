"""Bases of functions of the covariates, and their Gram matrices."""
