/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/radius/eap.h"

enum {
    HEADER_SIZE = 4,

    CODE_REQUEST = 1,
    CODE_RESPONSE = 2,
    CODE_FAILURE = 4,

    TYPE_IDENTITY = 1,
    TYPE_AKA = 23,
    TYPE_AKA_PRIME = 50,

    AKA_CHALLENGE = 1,
    AKA_NOTIFICATION = 12,
    AKA_REAUTHENTICATION = 13,

    AT_NOTIFICATION = 12,
    AT_RQSI_IND = 142,
    AT_RQSI_RES = 143,
    AT_UNIT = 4,
    AT_HEADER_SIZE = 2,

    NOTIFICATION_SUCCESS = 0x8000,
    NOTIFICATION_UNAUTHENTICATED = 0x4000,
};

/* Stores in '*value' the two bytes of the attribute 'wanted' among those in
 * 'c', if it is there. */
static const char *
find_attribute(struct cursor c, uint8_t wanted, uint16_t *value)
{
    bool is_found = false;

    while (c.size) {
        uint8_t type = cursor_u8(&c);
        size_t size = (size_t) cursor_u8(&c) * AT_UNIT;
        struct cursor body =
            cursor_take(&c, size ? size - AT_HEADER_SIZE : SIZE_MAX);

        if (c.overrun) {
            return "an EAP-AKA attribute has a wrong length";
        }
        if (type == wanted) {
            if (is_found || body.size != sizeof *value) {
                return "an EAP-AKA attribute is repeated or too long";
            }
            is_found = true;
            *value = cursor_u16(&body);
        }
    }
    return NULL;
}

static const char *
decode_aka(struct cursor c, bool is_from_ue, struct eap *eap)
{
    uint8_t subtype = cursor_u8(&c);
    uint16_t notification = NOTIFICATION_SUCCESS; /* Unless it says not. */
    uint16_t rqsi = RQSI_ABSENT;

    cursor_skip(&c, 2);
    if (c.overrun) {
        return "its EAP-AKA header is cut short";
    }

    const char *error = find_attribute(c, AT_NOTIFICATION, &notification);
    if (!error) {
        error =
            find_attribute(c, is_from_ue ? AT_RQSI_IND : AT_RQSI_RES, &rqsi);
    }
    if (error) {
        return error;
    }

    notification &= NOTIFICATION_SUCCESS | NOTIFICATION_UNAUTHENTICATED;
    if (is_from_ue && subtype == AKA_CHALLENGE) {
        eap->step = EAP_CHALLENGED;
    } else if (is_from_ue && subtype == AKA_REAUTHENTICATION) {
        eap->step = EAP_REAUTHENTICATED;
    } else if (!is_from_ue && subtype == AKA_NOTIFICATION
               && notification == NOTIFICATION_SUCCESS) {
        eap->step = EAP_NOTIFIED;
    }
    rqsi &= UINT8_MAX; /* The first byte is reserved. */
    eap->rqsi = rqsi <= RQSI_NO ? rqsi : RQSI_ABSENT;
    return NULL;
}

/* Decodes the EAP packet in 'c', if that is not empty.  Returns NULL, or what
 * is wrong with it. */
const char *
eap_decode(struct cursor c, struct eap *eap)
{
    *eap = (struct eap) {.step = c.size ? EAP_OTHER : EAP_ABSENT};
    if (!c.size) {
        return NULL;
    }

    uint8_t code = cursor_u8(&c);
    cursor_skip(&c, 1); /* Identifier. */
    size_t length = cursor_u16(&c);
    c = cursor_take(&c,
                    length < HEADER_SIZE ? SIZE_MAX : length - HEADER_SIZE);

    uint8_t type =
        code == CODE_REQUEST || code == CODE_RESPONSE ? cursor_u8(&c) : 0;
    if (c.overrun) {
        return "its EAP packet has a wrong length";
    }
    if (type == TYPE_AKA || type == TYPE_AKA_PRIME) {
        return decode_aka(c, code == CODE_RESPONSE, eap);
    }
    if (code == CODE_FAILURE) {
        eap->step = EAP_FAILURE;
    } else if (code == CODE_RESPONSE && type == TYPE_IDENTITY) {
        eap->step = EAP_IDENTITY;
    }
    return NULL;
}
