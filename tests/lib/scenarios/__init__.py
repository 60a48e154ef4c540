# SPDX-License-Identifier: Apache-2.0

"""Profiles, traffic and expected results that several tests share."""
