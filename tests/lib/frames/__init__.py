# SPDX-License-Identifier: Apache-2.0

"""Builds, reads and stores the frames of users' traffic."""
