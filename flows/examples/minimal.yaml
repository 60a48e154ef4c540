# For a core whose QFI 2 is always voice and whose QFI 1 is the Internet.  Where
# that is not certain, start from learning.yaml.
version: 1
qfi: {1: 9, 2: 1}
profiles:
  transport: {preset: diffserv}
nodes: [192.0.2.0/24]             # Your core's and radio's nodes.
rules:
  - match: {traffic: [signalling, echo], between: nodes}
    outer: CS5                    # RFC 4594's class for call control.
