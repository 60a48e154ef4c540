# SPDX-License-Identifier: Apache-2.0

"""Where the phone finds the server, inside the tunnel."""

SERVER = "203.0.113.1"
VOICE_PORT = 49170
DOWNLOAD_PORT = 5001
