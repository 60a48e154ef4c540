# SPDX-License-Identifier: Apache-2.0

"""The bugs of Open vSwitch 3.1.0 that ovs-ext/patches fixes."""

import json

from frames.packets import gpdu
from rigs import ovsdb


def test_a_difference_past_its_columns_limit_is_read_back(tmp_path):
    schema = tmp_path / "schema"
    schema.write_text(json.dumps({"name": "qosmap", "tables": {"Session": {
        "columns": {"name": {"type": "string"}, "keys": {
            "type": {"key": "string", "min": 0, "max": 2}}}}}}))
    with ovsdb.Server(tmp_path, schema=schema) as db:
        db.transact(ovsdb.insert("a", keys=["1", "2"]))
        db.transact(ovsdb.update("a", keys=["3", "4"]))
        db.kill()
        db.start()
        assert db.rows() == {"a": {"keys": ["3", "4"]}}


def test_a_new_mirror_gets_a_flow_that_is_already_cached(switch):
    switch.add_bridge("br1", 11, 12, 13)
    switch.set_flows("actions=12", bridge="br1")
    switch.forward([gpdu()], into=11, out_of=12)
    switch.vsctl("-- --id=@p get Port p13 -- --id=@m create Mirror name=m "
                 "select-all=true output-port=@p -- set Bridge br1 mirrors=@m")
    switch.settle()
    assert switch.forward([gpdu()], into=11, out_of=13) == [bytes(gpdu())]


def test_marking_adds_no_mirrored_copy(switch):
    """Newer switches mirror a packet again once its headers have changed."""
    switch.set_flows("in_port=1,actions=mark_dscp(outer=46),2")
    switch.vsctl("-- --id=@p get Port p3 -- --id=@m create Mirror name=m "
                 "select-all=true output-port=@p -- set Bridge br0 mirrors=@m")
    switch.settle()
    switch.forward([gpdu()])
    [flow] = switch.cached_flows()
    assert flow.endswith("actions:3,mark_dscp(outer=46),2")


def test_a_meter_before_a_clone_works_on_the_slow_path(switch):
    switch.ofctl("add-meter", "br0", "meter=1,kbps,band=type=drop,rate=100000")
    switch.set_flows("ip,actions=meter:1,debug_slow,clone(ct(commit),2),3")
    switch.ofctl("--timeout=30", "packet-out", "br0",
                 f"in_port=1 packet={bytes(gpdu()).hex()} actions=table")
    assert switch.ports[2].receive() == bytes(gpdu())
