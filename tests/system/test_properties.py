# SPDX-License-Identifier: Apache-2.0

"""Random profiles in the real switch against a plain evaluation of them."""

from collections import Counter
from random import Random

import pytest

import generate
import model


def assert_same(frames, got, want):
    for frame, actual, expected in zip(frames, got, want, strict=True):
        assert actual.hex() == bytes(expected).hex(), frame


@pytest.mark.parametrize("seed", range(12))
def test_switch_marks_as_the_profile_says(switch, qosmap, seed):
    """One profile replaces another over warm caches, and each packet goes
    twice: through translation, then through a cached flow."""
    rng = Random(seed)
    switch.set_flows("priority=0 actions=2")
    n_changed = 0
    for _ in range(6):
        profile = generate.profile(rng)
        qosmap.apply(switch, profile)
        for port in 1, 3:
            frames = [generate.frame(rng) for _ in range(200)]
            want = [model.mark(profile, f, {port, f"p{port}"}) for f in frames]
            assert_same(frames * 2, switch.forward(frames * 2, port), want * 2)
            n_changed += sum(a != b for a, b in zip(frames, want))
    assert n_changed > 200


@pytest.mark.parametrize("seed", range(100, 112))
def test_replay_marks_and_counts_as_the_profile_says(qosmap, seed):
    rng = Random(seed)
    profile = generate.profile(rng)
    frames = [generate.frame(rng) for _ in range(500)]
    port = rng.choice([1, "p3", 7])
    want = [model.mark(profile, f, {port}) for f in frames]

    got, summary = qosmap.replay(profile, frames, "--in-port", port)

    assert_same(frames, got, want)
    assert summary["changed"] == sum(a != b for a, b in zip(frames, want))
    assert (sum(c["packets"] for c in summary["classes"])
            + sum(summary["skipped"].values())) == summary["packets"] == 500
    assert {
        (c["direction"], c["5qi"], c["outer"]["before"], c["outer"]["after"],
         c["inner"]["before"], c["inner"]["after"]): c["packets"]
        for c in summary["classes"] if c["inner"]
    } == Counter(
        (model.direction(profile, a), model.qos(profile, a)[0], a.ip.dscp,
         b.ip.dscp, a.inner.dscp, b.inner.dscp)
        for a, b in zip(frames, want) if a.inner and model.traffic(a))
