# SPDX-License-Identifier: Apache-2.0

"""The server's address and ports, inside the tunnel."""

SERVER = "203.0.113.1"
VOICE_PORT = 49170
DOWNLOAD_PORT = 5001
