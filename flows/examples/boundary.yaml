# A DiffServ boundary on N3 and on N6.
version: 1
gateways: [192.0.2.10]
profiles:
  transport:
    default: {outer: copy-inner}
dnns:
  ims: {ue-pools: [10.46.0.0/16]}
  internet: {ue-pools: [10.45.0.0/16]}

boundaries:
  - name: voice
    match: {dnn: ims}
    user-dscp: trust
    vlan-priority: pmip6
    classes:
      - {dscp: EF, rate-limit: 10Mbps, queue: 1}
  - name: phones                  # What they ask for is copied, within limits.
    match: {direction: uplink}
    user-dscp: {EF: AF41, 40-45: 0, 47-63: 0}
  - name: n6                      # The Internet has no say.
    match: {traffic: ip, dnn: internet, direction: downlink}
    user-dscp: bleach

nodes: [192.0.2.0/24]             # Your core's and radio's nodes.
rules:
  - match: {traffic: [signalling, echo], between: nodes}
    outer: CS5                    # RFC 4594's class for call control.
