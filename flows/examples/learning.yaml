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
