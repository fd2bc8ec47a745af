"""Keeps the default run short."""

import pytest


def slow(*values, id=None):
    """A case of a parametrized test that runs only with `-m validation`."""
    return pytest.param(*values, id=id, marks=pytest.mark.validation)
