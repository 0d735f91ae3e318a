"""Formulas, checks and files: from what the user has to clean arrays."""
