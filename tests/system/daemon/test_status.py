# SPDX-License-Identifier: Apache-2.0

""""qosmap status" for a switch without hardware offload.  tests/kernel and
ovs-ext/offload/ have switches with it."""

import json

PROFILE = "version: 1\nprofiles: {p: {default: {outer: EF}}}\n"


def offload(qosmap, bridge):
    result = qosmap("status", "--json", "--bridge", bridge)
    assert not result.stderr
    return json.loads(result.stdout)["bridges"][0]["offload"]


def test_switch_without_offload_is_spared_a_dump(switch, qosmap, daemon):
    switch.appctl("vlog/set", "unixctl:file:dbg")
    daemon.start(switch, PROFILE)
    assert daemon.status()["bridges"][0]["offload"] == {
        "enabled": False, "all": None, "marks": []}

    text = qosmap("status").stdout
    assert "\n  target ovs-ext\n" in text
    assert "cached flows" not in text
    assert "upcall/show" in switch.log()
    assert "dump-flows" not in switch.log()


def test_offload_of_a_switch_out_of_reach_is_unknown(switch, qosmap):
    remote = f"unix:{switch.dir}/br0.mgmt"
    assert offload(qosmap, remote) is None

    qosmap.env["OVS_RUNDIR"] = str(switch.dir)
    assert offload(qosmap, remote) is None
    assert offload(qosmap, "br0") is not None

    (switch.dir / f"ovs-vswitchd.{switch.vswitchd.pid}.ctl").unlink()
    assert offload(qosmap, "br0") is None
