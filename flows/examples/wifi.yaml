# Beside an LMA or in a BNG: subscribers on Wi-Fi keep their QoS.
version: 1
gateways: [192.0.2.10]

profiles:
  transport: {}

dnns:
  wifi: {ue-pools: [10.45.0.0/16], reflective: always}

rules:
  - match: {traffic: [ike, nat-keepalive]}
    outer: CS6
  - match: {traffic: [gre, ip-in-ip, pmip-udp], direction: downlink}
    outer: copy-inner
  - match: {traffic: [signalling, echo], between: nodes}
    outer: CS5                    # RFC 4594's class for call control.

nodes: [192.0.2.0/24]             # Your MAGs and RADIUS servers.
