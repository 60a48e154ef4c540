# SPDX-License-Identifier: Apache-2.0

"""Packets that go straight from their class to their datapath flow."""

import re
from random import Random

import pytest

from frames import encap, packets as p
from frames.packets import Frame, Ip, gpdu
from rigs.ovs import wait_for


def by_qfi(dscp):
    return [f"gtpu_qfi={qfi} actions=mark_dscp(outer={dscp + qfi}),2"
            for qfi in (1, 2, 3)] + ["priority=0 actions=2"]


def warm_up(switch, frames):
    """Sends 'frames' four times, by when some must take shortcuts."""
    def n_hits():
        return int(switch.appctl("coverage/read-counter", "shortcut_hit"))

    before = n_hits()
    for _ in range(4):
        switch.forward(frames)
    wait_for("a shortcut", lambda: n_hits() > before)


def test_order_and_statistics_are_kept_beside_other_packets(switch):
    rng = Random(1)
    others = [Frame(Ip(proto=p.TCP)), encap.gre(), Frame(Ip(options=bytes(4)))]
    qfis = [rng.randrange(4) for _ in range(300)]
    frames = [gpdu(Ip(payload=bytes(i)), qfi, i) if qfi else rng.choice(others)
              for i, qfi in enumerate(qfis)]
    switch.set_flows(*by_qfi(10))
    warm_up(switch, frames)
    p.assert_same(frames, switch.forward(frames),
                  [frame.marked(10 + qfi) if qfi else frame
                   for frame, qfi in zip(frames, qfis)])

    switch.settle()
    for qfi in 1, 2, 3:
        sizes = [len(bytes(f)) for f, q in zip(frames, qfis) if q == qfi] * 5
        assert re.search(f"n_packets={len(sizes)}, n_bytes={sum(sizes)},",
                         switch.ofctl("dump-flows", "br0", f"gtpu_qfi={qfi}"))


@pytest.mark.parametrize("flows", [
    by_qfi(20), ["gtpu_teid=1 actions=mark_dscp(outer=21),2"]],
    ids=["other actions", "other match"])
def test_shortcut_ends_with_its_flow(switch, flows):
    frame = gpdu(qfi=1)
    switch.set_flows(*by_qfi(10))
    warm_up(switch, [frame])
    switch.ofctl("--bundle", "replace-flows", "br0", "-",
                 stdin="\n".join(flows))
    switch.settle()
    assert switch.forward([frame]) == [bytes(frame.marked(21))]
