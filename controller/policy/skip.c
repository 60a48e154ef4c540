/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/skip.h"

static const struct {
    const char *name;
    const char *meaning;
} skips[N_SKIPS] = {
    [SKIP_NOT_IP] = {"not-ip", "neither IPv4 nor IPv6"},
    [SKIP_BAD_IP_HEADER] = {"bad-ip-header", "the IP lengths are wrong"},
    [SKIP_NO_IP_HEADER] = {"no-ip-header",
                           "a logged PDU has no outer header to mark"},
    [SKIP_SNAPPED] = {"snapped", "a header that counts was not captured"},
    [SKIP_TOO_LONG] = {"too-long", "more than 65535 bytes as a frame"},
    [SKIP_LATER_FRAGMENT] = {"later-fragment",
                             "follows its first fragment, if that is known"},
    [SKIP_NOT_GTPU] = {"not-gtpu", "other IP, which the profile leaves alone"},
    [SKIP_BAD_GTPU_HEADER] = {"bad-gtpu-header",
                              "to GTP-U's port but not GTP-U version 1"},
    [SKIP_BAD_GTPU_EXTENSION] = {"bad-gtpu-extension",
                                 "broken extension headers"},
    [SKIP_NOT_G_PDU] = {"not-g-pdu",
                        "other GTP-U, which the profile leaves alone"},
    [SKIP_NO_INNER_IP] = {"no-inner-ip", "no inner header to mark or copy"},
};

const char *
skip_name(enum skip skip)
{
    return skips[skip].name;
}

const char *
skip_meaning(enum skip skip)
{
    return skips[skip].meaning;
}
