# Voice on QFI 2 and everything else on QFI 1, as Open5GS numbers them.
version: 1
qfi: {1: 9, 2: 1}
profiles:
  transport: {preset: ietf}
