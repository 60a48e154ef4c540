/* SPDX-License-Identifier: Apache-2.0 */

/* The flows that give GTP-U other UDP ports.
 *
 * Only a datagram to one of GTP-U's ports can have a "gtpu_error".  So a flow
 * that matches one together with an exact "udp_dst" says that this is such a
 * port, for as long as the flow exists.  The ports thus come and go with the
 * flows that need them, in the same bundle, whoever installs those. */

#ifndef PORT_FLOWS_H
#define PORT_FLOWS_H 1

#include <stdbool.h>

struct minimatch;

void port_flows_add(const struct minimatch *);
void port_flows_remove(const struct minimatch *);
bool port_flows_need_flush(void);

#endif /* port-flows.h */
