# The recommendations of draft-henry-tsvwg-diffserv-to-qci-04.

# Section 5.12.  Where there is only a number, no standard class has it.
5qi-to-dscp:
  1: VA
  2: 35
  3: 19
  4: 37
  5: CS5
  6: AF11
  7: AF43
  8: AF12
  9: AF13
  65: 42
  66: 43
  67: 33
  69: 41
  70: AF22
  71: 35
  72: 35
  73: 35
  74: 35
  75: 17
  76: 35
  79: 21
  80: CS4
  82: 25
  83: 27    # Section 5.9 says 79, which is no DSCP.
  84: 31
  85: 23
  86: 29

# Section 4.3.
dscp-to-5qi:
  CS7: 82
  CS6: 82
  EF: 1
  CS5: 4
  AF43: 7
  AF42: 4
  AF41: 2
  CS4: 80   # The table also has 3, which section 4.2.4 keeps for GBR bearers.
  AF33: 8
  AF32: 6
  AF31: 4
  CS3: 4    # The table says 85, but section 4.2.6 argues for 4.
  AF23: 8
  AF22: 6
  AF21: 70
  CS2: 9
  AF13: 9
  AF12: 8
  AF11: 6
  CS0: 9
  CS1: 9
  LE: 9
