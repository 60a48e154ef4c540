# SPDX-License-Identifier: Apache-2.0

"""Pairing over UDP, when the mirror swaps frames or looks across a NAT."""

from dataclasses import replace

import pytest

from signalling import gtpv2c, pfcp
from signalling.learning import learn

OTHER = "192.0.2.99"


def pfcp_call():
    s = pfcp.Session(pfcp.Link())
    return s.link.associate() + s.set_up() + s.add_flow() + s.mark(10)


def gtpv2c_call():
    pdn = gtpv2c.Pdn()
    return pdn.set_up() + pdn.create_bearers(gtpv2c.VOICE)


calls = pytest.mark.parametrize("call", [pfcp_call, gtpv2c_call])


def changed(frame, **fields):
    return replace(frame, ip=replace(frame.ip, **fields))


def outcome(qosmap, frames):
    learned = learn(qosmap, frames)
    return learned.flows("address", "teid", "qfi", "5qi", "outer")


@calls
def test_a_response_waits_for_its_request(qosmap, call):
    frames = call()
    swapped = [frames[i ^ 1] for i in range(len(frames))]
    assert learn(qosmap, swapped).counts == learn(qosmap, frames).counts
    assert outcome(qosmap, swapped) == outcome(qosmap, frames)


@calls
def test_a_response_waits_only_briefly(qosmap, call):
    *start, request, response = call()
    assert outcome(qosmap, [*start, response, 2, request]) == outcome(
        qosmap, [*start, request])


@calls
@pytest.mark.parametrize("swap", [0, 1])
@pytest.mark.parametrize("field, value", [("src", OTHER), ("dst", OTHER),
                                          ("dport", 40000)])
def test_a_response_may_show_another_address_or_port(qosmap, call, swap,
                                                     field, value):
    frames = call()
    seen = [changed(f, **{field: value}) if i % 2 else f
            for i, f in enumerate(frames)]
    assert outcome(qosmap, [seen[i ^ swap] for i in range(len(seen))]) == (
        outcome(qosmap, frames))
