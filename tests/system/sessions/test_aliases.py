# SPDX-License-Identifier: Apache-2.0

"""Tunnels behind NAT, whose packets have another address than signalling gave.
"""

import pytest

from frames.packets import GNB, GNB6, UPF, UPF6, Ip, gpdu
from scenarios import aliases
from scenarios.aliases import UPF_OUTSIDE, call, up
from signalling import learning, ngap, pfcp, pmipv6, qos_option

CALL, UNKNOWN = 44, 0


def marks(qosmap, signalling, frames, pairs, **keys):
    got, _ = qosmap.replay(learning.profile(aliases=pairs, **keys),
                           signalling + frames)
    return [frame[15] >> 2 if frame[12] == 8
            else (frame[14] << 2 | frame[15] >> 6) & 63
            for frame in got[len(signalling):]]


@pytest.mark.parametrize("check", [
    aliases.check_reload_and_rates,
    pytest.param(aliases.check_ageing, marks=pytest.mark.full_only)])
def test_both_addresses_are_one_tunnel(switch, daemon, mirror, check):
    switch.set_flows("actions=2")
    check(switch, daemon, mirror, "mirror0")


def test_release_ends_the_tunnel_under_both_addresses(qosmap):
    link = ngap.Link()
    frames = [up(1, UPF), up(1, UPF_OUTSIDE)]
    start = ngap.establish(link, 1, [ngap.VOICE], (UPF_OUTSIDE, 1))
    got = marks(qosmap, start, frames + ngap.end(link, 1) + frames,
                aliases.ALIASES)
    assert got[:2] + got[-2:] == [CALL, CALL, UNKNOWN, UNKNOWN]


def test_protocols_that_name_different_addresses_are_combined(qosmap):
    """PFCP marks the user's packet, and NGAP has the class."""
    session = pfcp.Session(pfcp.Link())
    signalling = call(1) + session.establish(
        pfcp.pdr(1, pfcp.ACCESS, pfcp.f_teid(1), pfcp.qfi(2)),
        pfcp.far(1, pfcp.CORE, pfcp.marking(20)))
    frames = [up(1, UPF), up(1, UPF_OUTSIDE)]
    got, _ = qosmap.replay(learning.profile(aliases=aliases.ALIASES),
                           signalling + frames)
    assert got[-2:] == [bytes(frame.marked(CALL, 20)) for frame in frames]


def test_nodes_may_share_an_address_on_the_wire_of_either_version(qosmap):
    signalling = call(1) + ngap.establish(ngap.Link(), 2, [ngap.VOICE])
    assert marks(qosmap, signalling, [
        gpdu(Ip(), 2, n, src=GNB6, dst=UPF6) for n in (1, 2, 3)]
        + [up(2, UPF_OUTSIDE)], {UPF_OUTSIDE: UPF6, UPF: UPF6}) == [
            CALL, CALL, UNKNOWN, UNKNOWN]


def test_gre_tunnel_has_aliases_too(qosmap):
    signalling = pmipv6.Binding(mag="10.0.0.1", lma=UPF).attach(
        qos_option.option(46, request_id=1))
    assert marks(qosmap, signalling, [pmipv6.Binding(mag=GNB, lma=UPF).down()],
                 aliases.ALIASES, protocols="pmipv6") == [46]


def refusal(qosmap, pairs):
    return qosmap("check", qosmap.profile(learning.profile(aliases=pairs)),
                  status=1).stderr


@pytest.mark.parametrize("pairs, message", [
    ({"10.0.0.0/8": UPF}, "is a network"), ({UPF: "upf"}, "not an IP address"),
    ({GNB: UPF, UPF: UPF6}, "both signalled and on the wire"),
    ({"::1": UPF, "0::1": GNB}, "has two aliases"), ([UPF], "a mapping")])
def test_alias_without_one_meaning_is_refused(qosmap, pairs, message):
    assert message in refusal(qosmap, pairs)


@pytest.mark.limit("Aliases")
def test_aliases_work_up_to_the_limits(qosmap, stated):
    def pairs(n, n_sharing):
        return {f"11.{i >> 16}.{i >> 8 & 255}.{i & 255}":
                f"::1:{i // n_sharing:x}" for i in range(n)}

    most, most_sharing = stated
    signalling = ngap.establish(ngap.Link(), 1, [ngap.VOICE],
                                ([*pairs(most, 1)][-1], 1))
    full = pairs(most, most_sharing)
    assert marks(qosmap, signalling, [
        gpdu(Ip(), 2, src=GNB6, dst=[*full.values()][-1])], full) == [CALL]
    assert "the limit" in refusal(qosmap, pairs(most + 1, most_sharing))
    assert "the limit" in refusal(qosmap, pairs(99, most_sharing + 1))
