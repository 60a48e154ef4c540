# SPDX-License-Identifier: Apache-2.0

"""What the lab's nodes know beforehand.  The rest they learn by signalling."""

from signalling import ngap

AMF, SMF, UPF = "192.0.2.5", "192.0.2.20", "192.0.2.10"
GNB_N2, GNB_N3 = "198.51.100.21", "198.51.100.20"

# Inside the tunnel.
PHONE, SERVER = "10.45.0.2", "203.0.113.1"
VOICE_PORT = 49170
FILE_PORT = 5001

UE = ngap.Ue(amf_id=1, ran_id=1)

# Whoever took these QFIs for 5QIs would swap the two classes.
INTERNET = ngap.Flow(qfi=1, qi=9, arp=8)
VOICE = ngap.Flow(qfi=9, qi=1, arp=2, mbr=(128000, 128000), gbr=(96000, 96000))
