# SPDX-License-Identifier: Apache-2.0

"""A brief, seeded run of each fuzz target, which starts with the inputs that
once found a fault."""

import pytest

import seeds
from campaign import fuzz
from rigs.ovs import BUILD

pytestmark = pytest.mark.full_only

# These are slow.
RUNS = {"audit": 1000, "burst": 2000, "capture": 3000, "import": 2000,
        "profile": 1000}


@pytest.mark.parametrize("target", seeds.TARGETS)
def test_fuzzer_finds_no_fault(tmp_path, target):
    outcome = fuzz(target, tmp_path, "-seed=1",
                   f"-runs={RUNS.get(target, 10000)}")
    assert outcome.is_clean, outcome.log.read_text(errors="replace")[-4000:]
    assert outcome.n_edges > 200


def test_no_target_and_no_kept_input_is_left_out():
    assert {path.name for path in seeds.REGRESSIONS.iterdir()} | {
        path.name.removeprefix("fuzz-") for path in BUILD.glob("tests/fuzz-*")
    } == set(seeds.TARGETS)
