/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes NGAP's transfers: the containers in which an SMF and a RAN node tell
 * each other about one PDU session, through the AMF (TS 38.413 9.3.4).  All
 * kinds decode into one structure. */

#ifndef LEARN_NGAP_TRANSFER_H
#define LEARN_NGAP_TRANSFER_H 1

#include "learn/ran/decoder.h"

ran_transfer_reader ngap_read_setup_request;
ran_transfer_reader ngap_read_setup_response;
ran_transfer_reader ngap_read_modify_request;
ran_transfer_reader ngap_read_modify_response;
ran_transfer_reader ngap_read_modify_indication;
ran_transfer_reader ngap_read_modify_confirm;
ran_transfer_reader ngap_read_notify;
ran_transfer_reader ngap_read_path_switch_request;
ran_transfer_reader ngap_read_path_switch_acknowledge;
ran_transfer_reader ngap_read_handover_acknowledge;
ran_transfer_reader ngap_read_handover_command;
ran_transfer_reader ngap_read_resume;

#endif /* learn/ngap/transfer.h */
