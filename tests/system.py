"""Tests that need more than pip installs."""

import os

import pytest


def lacking(what):
    """Skip; but under CI, where nothing may go untested, fail."""
    message = f"{what} is not installed. Run 'make system' as root, or see what it prints."
    if os.environ.get("CI"):
        pytest.fail(message)
    pytest.skip(message)
