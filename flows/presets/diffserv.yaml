# Every standard 5QI (TS 23.501, table 5.7.4-1) in a service class of RFC 4594,
# so that routers with an ordinary DiffServ configuration know each code point.
#
# EF and CS4 are for flows that the core admits with a guaranteed rate, since a
# router serves those classes first.  Under RFC 8325, Wi-Fi gives every GBR and
# mission-critical 5QI its voice or video category.

5qi-to-dscp:
  1: EF     # Telephony: conversational voice.
  2: AF41   # Multimedia conferencing: video calls adapt their rate.
  3: CS4    # Real-time interactive: games and V2X, within 50 ms.
  4: AF31   # Multimedia streaming: buffered video with a guaranteed rate.
  5: CS5    # Signaling: IMS.
  6: AF11   # High-throughput data: TCP, with priority over 8 and 9.
  7: AF21   # Low-latency data: interactive, but nothing bounds its rate.
  8: AF12   # High-throughput data: as 6, but dropped before it.
  9: DF     # Standard: the Internet.
  10: DF    # Standard: the priority of 9, over a satellite.
  65: EF    # Telephony: mission-critical push-to-talk.
  66: EF    # Telephony: push-to-talk.
  67: AF41  # Multimedia conferencing: mission-critical video.
  69: CS5   # Signaling: of mission-critical push-to-talk.
  70: AF31  # Mission-critical data: the lowest class above Wi-Fi's best effort.
  71: AF41  # Multimedia conferencing: live uplink video, in the 150 ms of 2.
  72: AF31  # Multimedia streaming: live uplink video, in 300 ms.
  73: AF31  # Multimedia streaming: as 72, with less loss.
  74: AF31  # Multimedia streaming: live uplink video, in 500 ms.
  75: CS4   # Real-time interactive: V2X, in the 50 ms of 3.
  76: AF31  # Multimedia streaming: as 74, with more loss.
  79: AF21  # Low-latency data: V2X messages without a guaranteed rate.
  80: AF43  # Multimedia conferencing: AR, not admitted and so dropped first.
  82: CS4   # Real-time interactive: automation, in 10 ms.
  83: CS4   # Real-time interactive: automation and V2X, in 10 ms.
  84: CS4   # Real-time interactive: intelligent transport, in 30 ms.
  85: CS4   # Real-time interactive: protection of power lines, in 5 ms.
  86: CS4   # Real-time interactive: collision avoidance, in 5 ms.
  87: CS4   # Real-time interactive: motion tracking, in 5 ms.
  88: CS4   # Real-time interactive: motion tracking, in 10 ms.
  89: CS4   # Real-time interactive: split rendering, in 15 ms.
  90: CS4   # Real-time interactive: split rendering, in 20 ms.
