# SPDX-License-Identifier: Apache-2.0

"""A pytest plugin that decides which tests run, on which worker, and whether a
test may be skipped.  It also counts the results for tests/run."""

import os
from collections import defaultdict
from pathlib import Path

import pytest

# Tests that use one of these fixtures all run on one worker.  So the virtual
# machine boots once, and no two PMD threads are pinned to one core.  "make
# check" builds neither the virtual machine nor DPDK.
WORKER_GROUPS = {"boot": "guest", "shared_switch": "dpdk",
                 "own_switch": "dpdk"}

# So that "make check" stays quick as the files grow.
QUICK_TESTS_PER_FILE = 10


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true",
                     help='run only a sample of each file, for "make check"')
    parser.addoption("--counts", type=Path, help="where to leave the numbers "
                     "of passed, failed and skipped tests")


def quick_sample(items):
    """Returns the first case of some test functions of each file, spread
    evenly over the file."""
    files = defaultdict(dict)
    for item in items:
        if not any(map(item.get_closest_marker, ["full_only", "slow"])):
            files[item.path].setdefault(item.originalname, item)

    sample = []
    for functions in files.values():
        cases = list(functions.values())
        n = min(len(cases), QUICK_TESTS_PER_FILE)
        sample += [cases[i * len(cases) // n] for i in range(n)]
    return sample


# This must come before xdist reads the groups.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        for fixture in WORKER_GROUPS.keys() & item.fixturenames:
            item.add_marker(pytest.mark.xdist_group(WORKER_GROUPS[fixture]))
            item.add_marker(pytest.mark.full_only)

    if config.option.quick:
        sample = quick_sample(items)
        config.hook.pytest_deselected(items=list(set(items) - set(sample)))
        items[:] = sample


def forbid_skip_in_ci(report):
    """A test is skipped only if something is missing, and CI must lack
    nothing."""
    if report.skipped and os.environ.get("CI"):
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"{reason}, but with CI set no test may be skipped"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    forbid_skip_in_ci((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    forbid_skip_in_ci((yield).get_result())


def pytest_terminal_summary(terminalreporter, config):
    counts = [sum(len(terminalreporter.stats.get(k, [])) for k in kinds)
              for kinds in (["passed"], ["failed", "error"], ["skipped"])]
    if config.option.counts:
        config.option.counts.write_text("{} {} {}\n".format(*counts))
