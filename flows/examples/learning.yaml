# Each flow's 5QI and ARP come from the core's signalling, so routers can drop
# an ordinary video call's packets before an emergency one's.
version: 1
profiles:
  transport:
    preset: diffserv
    map:
      - {5qi: 2, arp: 4-15, outer: AF42}
learn:
  peers: any          # In a live network, name the core's and the radio's nodes.
  interface: mirror0
nodes: [192.0.2.0/24]             # Your core's and radio's nodes.
rules:
  - match: {traffic: [signalling, echo], between: nodes}
    outer: CS5                    # RFC 4594's class for call control.
