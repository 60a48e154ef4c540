# SPDX-License-Identifier: Apache-2.0

"""Replays the captures of the folder "cases", which is beside the folder of
the public captures.  In a "safety" case a wrong marking would do harm, and in
a "class" case the class has to be learned in a network that is not ideal.

A row of cases/expected.tsv names a capture and a profile.  "5=8|10" says that
frame 5 leaves with the outer DSCP 8 or 10, and "kept" that no user's packet
changes.
"""

import csv

import pytest

import tshark
from rigs.ovs import CAPTURES

CASES = CAPTURES.parent / "cases"


def cases():
    path = CASES / "expected.tsv"
    if not path.is_file():
        return [pytest.param(None, id="all",
                             marks=pytest.mark.skip(reason=f"no {path}"))]
    with path.open(newline="") as file:
        rows = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        return [pytest.param(row, id=f"{row['kind']}-{row['case']}")
                for row in rows]


def decode(path):
    """Each frame's outer DSCP, and its UDP payload if that is GTP-U."""
    frames = []
    for row in tshark.fields(path, "frame.protocols", "ip.dsfield.dscp",
                             "ipv6.tclass.dscp", "udp.payload",
                             "gtp.message"):
        outer = next(name for name in row["frame.protocols"][0].split(":")
                     if name in ("ip", "ipv6"))
        dscps = row["ip.dsfield.dscp" if outer == "ip" else "ipv6.tclass.dscp"]
        frames.append((int(dscps[0]),
                       row["udp.payload"][0] if row["gtp.message"] else None))
    return frames


@pytest.mark.parametrize("case", cases())
def test_case_is_marked_as_expected(qosmap, case):
    capture = CASES / f"{case['case']}.pcap"
    qosmap.replay_file_both(capture.with_suffix(".yaml"), capture, "-o", "out")
    before, after = decode(capture), decode(qosmap.dir / "out")
    assert len(after) == len(before)
    for item in case["frame=outer DSCP"].split():
        frame, allowed = item.split("=")
        assert str(after[int(frame) - 1][0]) in allowed.split("|"), \
            f"frame {frame}: {case['why']}"
    if case["user payload"] == "kept":
        payloads = [payload for _, payload in before]
        assert any(payloads)
        assert [payload for _, payload in after] == payloads
