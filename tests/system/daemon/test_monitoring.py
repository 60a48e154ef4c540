# SPDX-License-Identifier: Apache-2.0

"""The dashboard and the alert rules, judged by promtool."""

import json
import re
import subprocess

import yaml

from frames.packets import gpdu
from rigs.ovs import TOP
from scenarios import counts

ALERTS = TOP / "packaging/alerts.yml"
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]


def promtool(qosmap, *args, **options):
    subprocess.run(["promtool", *args], env=qosmap.env, cwd=qosmap.dir,
                   check=True, **options)


def test_dashboard_and_alerts_ask_for_what_there_is(switch, qosmap, daemon):
    switch.set_flows("actions=2")
    daemon.expected_logs += ["no-such-port"]
    daemon.start(switch, counts.profile("no-such-port"), "--metrics", "0")
    daemon.wait(lambda bridge: bridge["dscps"] == [])
    assert 'classified_ratio{bridge="br0"} NaN\n' in daemon.metrics()
    switch.forward([gpdu(qfi=5)] * 3 + [gpdu()])
    daemon.wait(lambda bridge: bridge["g_pdus"]["classified_share"] == 0.75)

    text = daemon.metrics()
    assert {'qosmap_classified_packets_total{bridge="br0"} 3',
            'qosmap_unclassified_packets_total{bridge="br0"} 1',
            'qosmap_classified_ratio{bridge="br0"} 0.75',
            'qosmap_dscp_packets_total{bridge="br0",dscp="34"} 3'
            } <= set(text.splitlines())
    promtool(qosmap, "check", "metrics", input=text.encode())

    panels = json.loads((TOP / "docs/grafana.json").read_text())["panels"]
    queries = [t["expr"] for panel in panels
               for t in panel.get("targets", [])]
    asked = " ".join(queries + [rule["expr"] for rule in RULES])
    assert set(re.findall(r"qosmap_\w+", asked)) <= set(
        re.findall(r"# TYPE (\w+)", text))
    assert set(re.findall(r'[\w-]+(?=[|"])', asked)) <= {
        "qosmap", "bridge", *re.findall(r'event="(.*)"', text)}
    (qosmap.dir / "rules").write_text(json.dumps({"groups": [{
        "name": "g", "rules": [
            {"record": f"r{i}", "expr": q.replace("$__rate_interval", "1m")}
            for i, q in enumerate(queries)]}]}))
    promtool(qosmap, "check", "rules", "rules", ALERTS)


def events(name):
    return f'qosmap_signalling_events_total{{protocol="ngap",event="{name}"}}'


CLASSIFIED = 'qosmap_classified_packets_total{bridge="br0"}'
UNCLASSIFIED = 'qosmap_unclassified_packets_total{bridge="br0"}'
APPLIED = 'qosmap_bridge_applied{bridge="br0"}'
SYNCED = 'qosmap_session_table_synced{bridge="br0"}'
REPAIRS = 'qosmap_bridge_repairs_total{bridge="br0"}'

# Each series has a sample a minute, as START+STEP.
HEALTHY = {
    'up{job="qosmap"}': "1+0", APPLIED: "1+0", SYNCED: "1+0", REPAIRS: "9+0",
    "qosmap_capture_up": "1+0", "qosmap_capture_dropped_packets_total": "9+0",
    "qosmap_database_connected": "1+0", "qosmap_last_reload_successful": "1+0",
    CLASSIFIED: "0+96000", UNCLASSIFIED: "9000000+4000",
    events("accepted"): "0+100", events("no-response"): "0+5",
    events("duplicate"): "0+100"}
CASES = [
    (None, {}),
    (None, {CLASSIFIED: "0+0", UNCLASSIFIED: "0+60"}),
    (None, {CLASSIFIED: "0+0", "qosmap_capture_up": None}),
    ("QosmapDown", {'up{job="qosmap"}': "0+0"}),
    ("QosmapProfileNotApplied", {APPLIED: "0+0"}),
    ("QosmapSessionsNotInSwitch", {SYNCED: "0+0"}),
    ("QosmapCaptureDown", {"qosmap_capture_up": "0+0"}),
    ("QosmapUnclassifiedTraffic", {UNCLASSIFIED: "0+6000"}),
    ("QosmapUnclassifiedTraffic", {CLASSIFIED: "0+0"}),
    ("QosmapSignallingNotFollowed", {events("accepted"): "0+0"}),
    ("QosmapSignallingNotFollowed", {events("not-a-peer"): "0+6"}),
    ("QosmapCaptureDropsPackets",
     {"qosmap_capture_dropped_packets_total": "0+1"}),
    ("QosmapDatabaseDown", {"qosmap_database_connected": "0+0"}),
    ("QosmapReloadRefused", {"qosmap_last_reload_successful": "0+0"}),
    ("QosmapRepeatedRepairs", {REPAIRS: "0+1"})]


def test_each_fault_raises_its_alert_and_no_other(qosmap):
    def case(alert, changes):
        return {
            "interval": "1m",
            "input_series": [{"series": series, "values": f"{values}x60"}
                             for series, values in (HEALTHY | changes).items()
                             if values],
            "promql_expr_test": [{
                "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                "eval_time": "1h",
                "exp_samples": [{"labels": f'{{alertname="{alert}"}}',
                                 "value": 1}] if alert else []}]}

    assert {alert for alert, _ in CASES} == {
        None, *(rule["alert"] for rule in RULES)}
    (qosmap.dir / "cases").write_text(json.dumps({
        "rule_files": [str(ALERTS)], "tests": [case(*c) for c in CASES]}))
    promtool(qosmap, "test", "rules", "cases")
