# SPDX-License-Identifier: Apache-2.0

"""Which tests "make check" runs, which tests share a worker, and that CI skips
no test."""

import os
import re
import subprocess
import sys

import pytest

from rigs.ovs import TOP

SYSTEM = TOP / "tests/system"


def run_pytest(folder, *args, **env):
    """Returns the numbers of passed, failed and skipped tests, and the output.
    """
    counts = folder / "counts"
    result = subprocess.run(
        [sys.executable, "-B", "-m", "pytest", "-c", TOP / "tests/pytest.ini",
         f"--counts={counts}", f"--basetemp={folder / 'tmp'}", *args],
        env={**os.environ, "CI": "", "PYTEST_ADDOPTS": "", **env},
        capture_output=True, text=True)
    numbers = tuple(map(int, counts.read_text().split()))
    assert bool(result.returncode) == bool(numbers[1]), result.stdout
    return numbers, result.stdout


def run_sample(folder, text, *args, **env):
    """Runs a file of tests that is outside the tree."""
    sample = folder / "test_sample.py"
    sample.write_text("import pytest\n" + text)
    return run_pytest(folder, "-p", "selection", f"--rootdir={folder}", sample,
                      *args, PYTHONPATH=str(TOP / "tests/lib"), **env)


@pytest.mark.parametrize("name", ["test_captures.py", "test_cases.py"])
def test_missing_captures_fail_only_in_ci(tmp_path, name):
    path, missing = SYSTEM / "replay" / name, str(tmp_path / "captures")
    (passed, failed, skipped), _ = run_pytest(tmp_path, path,
                                              QOSMAP_CAPTURES=missing)
    assert skipped and not failed

    counts, output = run_pytest(tmp_path, path, QOSMAP_CAPTURES=missing,
                                CI="true")
    assert counts == (passed, skipped, 0)
    assert f"{tmp_path}/ca" in output


@pytest.mark.parametrize("text", [
    "def test_a(): pytest.skip('no tool')",
    "@pytest.mark.skipif(True, reason='no tool')\ndef test_a(): pass",
    "@pytest.mark.parametrize('file', [])\ndef test_a(file): pass",
    "pytest.importorskip('no_such_module')"],
    ids=["call", "mark", "no cases", "import"])
def test_any_skip_fails_in_ci(tmp_path, text):
    counts, output = run_sample(tmp_path, text, CI="true")
    assert counts == (0, 1, 0) and "no test may be skipped" in output


def test_quick_run_takes_first_cases_from_all_over_a_file(tmp_path):
    _, output = run_sample(tmp_path, "\n".join([
        "@pytest.fixture\ndef boot(): pass",
        "def test_in_the_guest(boot): pass",
        "@pytest.mark.full_only\ndef test_long(): pass",
        *(f"@pytest.mark.parametrize('x', 'ab')\ndef test_{n}(x): pass"
          for n in range(30))]), "--quick", "-v")
    assert re.findall(r"::(\S+) PASSED", output) == [
        f"test_{n}[a]" for n in range(0, 30, 3)]


def test_one_worker_runs_all_tests_of_the_virtual_machine(tmp_path):
    counts, output = run_sample(tmp_path, "\n".join([
        "@pytest.fixture\ndef boot(): pass",
        *(f"def test_{n}(boot): pass" for n in range(20))]),
        "-n2", "--dist=loadgroup", "-v")
    assert counts == (20, 0, 0)
    assert len(set(re.findall(r"\[(gw\d)\].* PASSED", output))) == 1
