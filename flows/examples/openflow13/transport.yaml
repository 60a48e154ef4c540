# For a switch that sees only outer headers: --target openflow13.
version: 1
profiles:
  transport:
    default: {outer: AF11}

rules:
  - match: {vlan: 100}                  # Voice has a VLAN of its own.
    outer: EF
  - match: {traffic: signalling}        # Here, Echo counts as a G-PDU.
    outer: CS5                          # RFC 4594's class for call control.

boundaries:
  - name: roaming
    match: {peer: 203.0.113.0/24}
    vlan-priority: {EF: 5}
    classes:
      - {dscp: EF, rate-limit: 10Mbps, queue: 1}

nodes: [192.0.2.0/24]                   # Your core's and radio's nodes.
