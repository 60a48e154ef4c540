version: 1
qfi: {1: 9, 2: 1}                   # QFI 1 is the Internet, and QFI 2 voice.
profiles:
  transport: {preset: diffserv}     # Voice is EF.
