# SPDX-License-Identifier: Apache-2.0
#
# Prometheus's alert rules for "qosmapd --metrics".  Name this file in
# rule_files, or copy it to change the thresholds.  The first rule expects the
# scrape job to be called qosmap.

groups:
  - name: qosmap
    rules:
      - alert: QosmapDown
        expr: up{job="qosmap"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: qosmapd on {{ $labels.instance }} does not answer
          description: Marking goes on, but new sessions get no class.

      - alert: QosmapProfileNotApplied
        expr: qosmap_bridge_applied == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Bridge {{ $labels.bridge }} may be forwarding unmarked
          description: '"qosmap status" says why it lacks the profile.'

      - alert: QosmapSessionsNotInSwitch
        expr: qosmap_session_table_synced == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Bridge {{ $labels.bridge }} lacks some sessions
          description: '"qosmap status" has the error.'

      - alert: QosmapCaptureDown
        expr: qosmap_capture_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: qosmapd cannot capture signalling
          description: Bring up the profile's interface.

      # A profile without "learn" may well give most G-PDUs no class.
      - alert: QosmapUnclassifiedTraffic
        expr: |
          rate(qosmap_unclassified_packets_total[5m])
            / (rate(qosmap_classified_packets_total[5m])
               + rate(qosmap_unclassified_packets_total[5m])) > 0.05
          and rate(qosmap_unclassified_packets_total[5m]) > 10
          and on (job, instance) qosmap_capture_up
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $value | humanizePercentage }} of the G-PDUs on
            {{ $labels.bridge }} have no class
          description: '"qosmap status --unknown" lists the tunnels, and why.'

      - alert: QosmapSignallingNotFollowed
        expr: |
          sum without (event) (rate(qosmap_signalling_events_total{event=~
            "malformed|no-request|no-response|not-a-peer|over-limit"}[10m]))
          > 0.1 * sum without (event)
            (rate(qosmap_signalling_events_total{event="accepted"}[10m]))
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Much of the {{ $labels.protocol }} signalling is not followed
          description: '"qosmap status" shows which event grows.'

      - alert: QosmapCaptureDropsPackets
        expr: rate(qosmap_capture_dropped_packets_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Signalling comes faster than qosmapd reads it
          description: Mirror less.

      - alert: QosmapDatabaseDown
        expr: qosmap_database_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: qosmapd cannot save its sessions
          description: A restart would lose them. "qosmap status" has the error.

      - alert: QosmapReloadRefused
        expr: qosmap_last_reload_successful == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: An older profile is in force
          description: qosmapd may not start again with the file as it is.

      - alert: QosmapRepeatedRepairs
        expr: increase(qosmap_bridge_repairs_total[15m]) > 5
        labels: {severity: warning}
        annotations:
          summary: Something keeps changing qosmap's flows on {{ $labels.bridge }}
          description: Look for another controller, or a script that deletes flows.
