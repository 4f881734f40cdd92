"""A pytest plugin for `make test-optional`: a test that would skip fails, with the reason for its skip."""

import pytest


def _fail_if_skipped(report):
    if report.skipped:
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"it needs what is missing here: {reason.removeprefix('Skipped: ')}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))
