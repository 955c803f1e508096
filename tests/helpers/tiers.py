"""Putting the cases of one test into the tiers: quick, `slow` and `release`."""

import pytest


def slow(*values):
    """A case for `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def release(*values):
    """A case for `make release-check`."""
    return pytest.param(*values, marks=pytest.mark.release)


def tiered(cases, *, quick=(), ci=None):
    """Of the `cases` of one argument, such as seeds, `make test` runs `quick`, and CI `ci` too, or all."""
    return [
        case if case in quick else slow(case) if ci is None or case in ci else release(case) for case in cases
    ]
