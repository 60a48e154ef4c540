# An IMS and an Internet DNN behind one UPF.
version: 1
gateways: [192.0.2.10]
qfi:
  1: 9
  2: {5qi: 1, arp: 9}
  3: {5qi: 2, arp: 1}             # The video of emergency calls.
  4: 5
  5: 7
  6: {5qi: 2, arp: 9}
default-profile: internet

profiles:
  internet:
    preset: diffserv
    map:
      - {5qi: 7, downlink: {outer: copy-inner}}
      - {5qi: 9, uplink: {inner: 0}}    # A phone cannot claim a class.
    default: {outer: 0}
  ims:
    preset: diffserv
    map:
      - {5qi: 2, arp: 1-3, outer: AF41}
      - {5qi: 2, outer: AF42}           # Routers drop this first.

dnns:
  ims: {profile: ims, ue-pools: [10.46.0.0/16]}

rules:
  - match: {protocol: udp, remote-port: 53}
    outer: AF21
  - match: {traffic: [signalling, echo], between: nodes}
    outer: CS5                    # RFC 4594's class for call control.

nodes: [192.0.2.0/24]             # Your core's and radio's nodes.
