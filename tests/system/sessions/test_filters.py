# SPDX-License-Identifier: Apache-2.0

"""The filters of "qosmap sessions" see a subscriber with all protocols merged.
"""

import json

import pytest

from frames.packets import UE
from rigs.ovs import wait_for
from signalling import ngap, pfcp
from signalling.learning import learn

OTHER_UE = "10.45.0.3"


def two_ues(link):
    n4 = pfcp.Link()
    return [*pfcp.Session(n4, 1).set_up(), *ngap.establish(link, 1),
            *pfcp.Session(n4, 2, ue=OTHER_UE).set_up(name="ims"),
            *ngap.establish(link, 2, [ngap.Flow(1, 5, 7)])]


def rows(sessions):
    return " ".join(f"{s['origin']}{s['flows'][0]['teid']}" for s in sessions)


@pytest.mark.parametrize("filters, expected", [
    (f"--ue-address {UE}", "ngap1 pfcp1"),
    (f"--ue-address {UE} --5qi 9 --arp 8", "ngap1 pfcp1"),
    (f"--ue-address {UE} --5qi 5", ""), ("--5qi 5", "ngap2 pfcp2"),
    ("--dnn ims --origin ngap", "ngap2"), ("--5qi 9 --arp 7", "")])
def test_a_session_has_what_the_others_of_its_tunnels_give(qosmap, filters,
                                                           expected):
    assert rows(learn(qosmap, two_ues(ngap.Link()),
                      *filters.split()).sessions) == expected


def test_changes_follow_a_merged_session_to_its_end(qosmap):
    link = ngap.Link()
    changes = learn(qosmap, two_ues(link) + ngap.end(link, 1), "--changes",
                    "--ue-address", UE, "--origin", "ngap").sessions
    assert [changes[0]["change"], changes[-1]["change"]] == ["added",
                                                             "removed"]
    assert set(rows(changes).split()) == {"ngap1"}


def test_deletion_goes_by_what_each_session_says_itself(switch, daemon, mirror,
                                                        qosmap):
    def stored(*filters):
        return rows(json.loads(
            qosmap("sessions", "--json", *filters).stdout)["sessions"])

    daemon.start(switch, {"version": 1, "profiles": {"p": {"preset": "ietf"}},
                          "learn": {"peers": "any", "interface": "mirror0"}})
    mirror(two_ues(ngap.Link()))
    both = "--ue-address", UE, "--5qi", 9
    wait_for("the sessions", lambda: stored() == "ngap1 ngap2 pfcp1 pfcp2")
    assert stored(*both) == "ngap1 pfcp1"

    assert qosmap("session-del", *both).stdout == "no session to delete\n"
    qosmap("session-del", "--ue-address", UE)
    qosmap("session-del", "--5qi", 5)
    assert stored() == "ngap1 pfcp2"
