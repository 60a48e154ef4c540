/* SPDX-License-Identifier: Apache-2.0 */

/* The functions that take the place of DPDK's, and the wire: a SOCK_SEQPACKET
 * connection to "nic" in the current folder.  Frames arrive on port 0. */

#include <dlfcn.h>
#include <pthread.h>
#include <rte_ethdev.h>
#include <sys/un.h>
#include <unistd.h>

#include "soft-nic.h"

enum kind {
    /* To the NIC.  The answer to the last two is the number of rules, and in
     * 'detail' how many creations are stalled. */
    ARRIVE = 'A', /* A frame. */
    CONFIGURE =
        'C', /* 'detail' has the quirks, 'number' the room for rules. */
    COUNT = 'N',

    /* From it: what became of a frame.  'detail' is the port that it left by.
     */
    HARDWARE = 'H', /* A rule forwarded it. */
    MARKED = 'M',   /* The switch did, and it came with a mark. */
    SOFTWARE = 'S',
    LOST = 'L',
};

struct message {
    uint8_t kind;
    uint8_t detail;
    uint32_t number; /* Of a frame, for the test to know it by. */
};

/* A frame on its way to the switch. */
struct arrival {
    STAILQ_ENTRY(arrival) node;
    uint32_t number;
    bool has_mark;
    uint32_t mark;
    struct packet packet;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t configured = PTHREAD_COND_INITIALIZER;
static TAILQ_HEAD(, rte_flow) rules = TAILQ_HEAD_INITIALIZER(rules);
static STAILQ_HEAD(, arrival) queue = STAILQ_HEAD_INITIALIZER(queue);
static uint32_t n_rules;
static uint32_t max_rules = UINT32_MAX;
static uint8_t n_stalled;
static unsigned int quirks;
static int wire = -1;

struct rte_flow *
rte_flow_create(uint16_t port_id, const struct rte_flow_attr *attr,
                const struct rte_flow_item pattern[],
                const struct rte_flow_action actions[],
                struct rte_flow_error *error)
{
    enum rte_flow_error_type type = RTE_FLOW_ERROR_TYPE_ACTION;
    struct rte_flow *rule = calloc(1, sizeof *rule);
    int code = ENOTSUP;
    const char *why;

    pthread_mutex_lock(&mutex);
    while (quirks & STALL) {
        n_stalled++;
        pthread_cond_wait(&configured, &mutex);
        n_stalled--;
    }
    rule->port = port_id;
    rule->attr = *attr;
    why = rule_read_items(rule, pattern, quirks);
    if (why) {
        type = RTE_FLOW_ERROR_TYPE_ITEM;
    } else if (attr->egress || attr->transfer == attr->ingress
               || quirks & (attr->transfer ? NO_TRANSFER : NO_INGRESS)) {
        why = "the attributes are not supported";
    } else if (n_rules >= max_rules) {
        why = "there is no room";
        code = ENOMEM;
    } else {
        why = rule_read_actions(rule, actions, quirks);
    }
    if (why) {
        rte_flow_error_set(error, code, type, NULL, why);
        free(rule);
        rule = NULL;
    } else {
        TAILQ_INSERT_TAIL(&rules, rule, node);
        n_rules++;
    }
    pthread_mutex_unlock(&mutex);
    return rule;
}

/* Aborts unless 'flow' is a rule of 'port'. */
static void
verify_handle(uint16_t port, const struct rte_flow *flow)
{
    const struct rte_flow *rule = TAILQ_FIRST(&rules);

    while (rule && rule != flow) {
        rule = TAILQ_NEXT(rule, node);
    }
    RTE_VERIFY(rule && rule->port == port);
}

int
rte_flow_destroy(uint16_t port_id, struct rte_flow *flow,
                 struct rte_flow_error *error __rte_unused)
{
    pthread_mutex_lock(&mutex);
    verify_handle(port_id, flow);
    TAILQ_REMOVE(&rules, flow, node);
    n_rules--;
    pthread_mutex_unlock(&mutex);
    free(flow);
    return 0;
}

int
rte_flow_query(uint16_t port_id, struct rte_flow *flow,
               const struct rte_flow_action *action, void *data,
               struct rte_flow_error *error __rte_unused)
{
    struct rte_flow_query_count *count = data;

    pthread_mutex_lock(&mutex);
    verify_handle(port_id, flow);
    RTE_VERIFY(rule_has_action(flow, action->type));
    count->hits_set = count->bytes_set = 1;
    count->hits = flow->hits;
    count->bytes = flow->bytes;
    if (count->reset) {
        flow->hits = flow->bytes = 0;
    }
    pthread_mutex_unlock(&mutex);
    return 0;
}

/* The port's rules go, as with mlx5.  They are not freed, so that no new one
 * takes the handle. */
int
rte_eth_dev_stop(uint16_t port_id)
{
    __typeof__(rte_eth_dev_stop) *real = dlsym(RTLD_NEXT, __func__);
    struct rte_flow *next;

    pthread_mutex_lock(&mutex);
    for (struct rte_flow *rule = TAILQ_FIRST(&rules); rule; rule = next) {
        next = TAILQ_NEXT(rule, node);
        if (rule->port == port_id) {
            TAILQ_REMOVE(&rules, rule, node);
            n_rules--;
        }
    }
    pthread_mutex_unlock(&mutex);
    return real(port_id);
}

static void
reply(struct message message, void *data, size_t size)
{
    struct iovec iov[] = {{&message, sizeof message}, {data, size}};

    sendmsg(wire, &(struct msghdr) {.msg_iov = iov, .msg_iovlen = 2},
            MSG_NOSIGNAL);
}

static struct rte_flow *
look_up(struct packet *packet, bool transfer, uint32_t group)
{
    struct rte_flow *best = NULL;
    struct rte_flow *rule;

    packet_parse(packet, quirks);
    TAILQ_FOREACH(rule, &rules, node)
    {
        if (!rule->port && rule->attr.transfer == transfer
            && rule->attr.group == group
            && (!best || rule->attr.priority < best->attr.priority)
            && packet_matches(packet, rule)) {
            best = rule;
        }
    }
    return best;
}

/* Returns the last action of the last rule, or NULL after a miss.  A miss of
 * an ingress rule's jump loses the packet. */
static const struct action *
run_rules(struct arrival *a, bool transfer)
{
    static const struct action drop = {RTE_FLOW_ACTION_TYPE_DROP, 0};

    for (uint32_t group = 0;;) {
        struct rte_flow *rule = look_up(&a->packet, transfer, group);

        if (!rule) {
            return group && !transfer ? &drop : NULL;
        }
        rule->hits++;
        rule->bytes += a->packet.size;
        for (size_t i = 0; i < rule->n_actions; i++) {
            packet_rewrite(&a->packet, &rule->actions[i]);
            if (rule->actions[i].type == RTE_FLOW_ACTION_TYPE_MARK) {
                a->has_mark = true;
                a->mark = rule->actions[i].value;
            }
        }

        const struct action *fate = &rule->actions[rule->n_actions - 1];
        if (fate->type != RTE_FLOW_ACTION_TYPE_JUMP) {
            return fate;
        }
        group = fate->value;
    }
}

static void
arrive(uint32_t number, const uint8_t *data, size_t size)
{
    struct arrival *a = calloc(1, sizeof *a);

    a->number = number;
    a->packet.size = size;
    memcpy(a->packet.data, data, size);

    const struct action *fate = run_rules(a, true);
    fate = fate ? fate : run_rules(a, false);
    if (!fate || fate->type == RTE_FLOW_ACTION_TYPE_RSS) {
        STAILQ_INSERT_TAIL(&queue, a, node);
        return;
    }
    reply((struct message) {fate->type == RTE_FLOW_ACTION_TYPE_DROP ? LOST
                                                                    : HARDWARE,
                            fate->value, number},
          a->packet.data, a->packet.size);
    free(a);
}

static void *
serve(void *unused __rte_unused)
{
    struct {
        struct message head;
        uint8_t data[MAX_FRAME];
    } in;
    ssize_t size;

    while ((size = read(wire, &in, sizeof in)) >= (ssize_t) sizeof in.head) {
        pthread_mutex_lock(&mutex);
        if (in.head.kind == CONFIGURE) {
            quirks = in.head.detail;
            max_rules = in.head.number;
            pthread_cond_broadcast(&configured);
        }
        if (in.head.kind == ARRIVE) {
            arrive(in.head.number, in.data, size - sizeof in.head);
        } else {
            reply((struct message) {COUNT, n_stalled, n_rules}, NULL, 0);
        }
        pthread_mutex_unlock(&mutex);
    }
    return NULL;
}

static void
connect_wire(void)
{
    const struct sockaddr_un address = {AF_UNIX, "nic"};
    pthread_t thread;

    wire = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    RTE_VERIFY(wire >= 0);
    RTE_VERIFY(!connect(wire, (const void *) &address, sizeof address));
    RTE_VERIFY(!pthread_create(&thread, NULL, serve, NULL));
}

static struct rte_mbuf *
to_mbuf(const struct arrival *a, struct rte_mempool *pool)
{
    struct rte_mbuf *m = rte_pktmbuf_alloc(pool);

    RTE_VERIFY(m);
    m->pkt_len = m->data_len = a->packet.size;
    memcpy(rte_pktmbuf_mtod(m, void *), a->packet.data, a->packet.size);
    m->dynfield1[0] = a->number;
    if (a->has_mark) {
        m->ol_flags |= RTE_MBUF_F_RX_FDIR | RTE_MBUF_F_RX_FDIR_ID;
        m->hash.fdir.hi = a->mark;
    }
    return m;
}

static uint16_t
on_receive(uint16_t port __rte_unused, uint16_t rxq __rte_unused,
           struct rte_mbuf *mbufs[], uint16_t n, uint16_t max, void *pool)
{
    pthread_mutex_lock(&mutex);
    while (n < max && !STAILQ_EMPTY(&queue)) {
        struct arrival *a = STAILQ_FIRST(&queue);

        STAILQ_REMOVE_HEAD(&queue, node);
        mbufs[n++] = to_mbuf(a, pool);
        free(a);
    }
    pthread_mutex_unlock(&mutex);
    if (!n) {
        usleep(500); /* The tests need the processor too. */
    }
    return n;
}

static uint16_t
on_send(uint16_t port, uint16_t txq __rte_unused, struct rte_mbuf *mbufs[],
        uint16_t n, void *unused __rte_unused)
{
    for (size_t i = 0; i < n; i++) {
        const struct rte_mbuf *m = mbufs[i];
        bool has_mark = m->ol_flags & RTE_MBUF_F_RX_FDIR_ID;

        reply((struct message) {has_mark ? MARKED : SOFTWARE, port,
                                m->dynfield1[0]},
              rte_pktmbuf_mtod(m, void *), m->data_len);
    }
    return n;
}

/* Open vSwitch sets up a port's sending queues first.  Callbacks outlast a
 * restart, but the pool may not. */
int
rte_eth_rx_queue_setup(uint16_t port_id, uint16_t rx_queue_id,
                       uint16_t nb_rx_desc, unsigned int socket_id,
                       const struct rte_eth_rxconf *rx_conf,
                       struct rte_mempool *mb_pool)
{
    static const struct rte_eth_rxtx_callback *receiver;
    static uint16_t n_senders[RTE_MAX_ETHPORTS];
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    __typeof__(rte_eth_rx_queue_setup) *real = dlsym(RTLD_NEXT, __func__);
    int error =
        real(port_id, rx_queue_id, nb_rx_desc, socket_id, rx_conf, mb_pool);
    struct rte_eth_dev_info info;

    pthread_once(&once, connect_wire);
    RTE_VERIFY(!error && !rte_eth_dev_info_get(port_id, &info));
    if (!port_id && !rx_queue_id) {
        rte_eth_remove_rx_callback(0, 0, receiver);
        receiver = rte_eth_add_rx_callback(0, 0, on_receive, mb_pool);
    }
    for (; n_senders[port_id] < info.nb_tx_queues; n_senders[port_id]++) {
        rte_eth_add_tx_callback(port_id, n_senders[port_id], on_send, NULL);
    }
    return 0;
}
