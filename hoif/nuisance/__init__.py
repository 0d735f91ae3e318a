"""Learners for the regressions that a functional needs."""
