/* Makes datagram sockets. */
#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/udp.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>
#include <uv.h>

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
  struct sockaddr_un local;
} Address;

typedef enum { ALONE, FIRST_OF_GROUP, IN_GROUP } Sharing;

typedef struct {
  char address[sizeof((Address *)0)->local.sun_path], interface[64];
  int family, port, multicast, ipv6_only, overlaps, buffer;
  Sharing sharing;
} Place;

static int set_option(int fd, int level, int name, int value) {
  return setsockopt(fd, level, name, &value, sizeof value);
}

static int join_multicast(int fd, const Address *group, const char *interface) {
  if (group->any.sa_family == AF_INET) {
    struct ip_mreq request = {.imr_multiaddr = group->v4.sin_addr};
    if (*interface && inet_pton(AF_INET, interface, &request.imr_interface) != 1) return errno = ENODEV, -1;
    return setsockopt(fd, IPPROTO_IP, IP_ADD_MEMBERSHIP, &request, sizeof request);
  }
  struct ipv6_mreq request = {group->v6.sin6_addr, group->v6.sin6_scope_id};
  if (*interface && !request.ipv6mr_interface) return errno = ENODEV, -1;
  return setsockopt(fd, IPPROTO_IPV6, IPV6_JOIN_GROUP, &request, sizeof request);
}

/* Every socket of a port gets a copy of a broadcast, so all but the first cut it to nothing and then skip it. If they
 * refused it, the kernel would count a drop. */
static int share_port(int fd) {
  struct sock_filter steps[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_PKTTYPE),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_HOST, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
      BPF_STMT(BPF_RET | BPF_K, sizeof(struct udphdr)),
  };
  struct sock_fprog filter = {sizeof steps / sizeof *steps, steps};
  return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) ||
         set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1);
}

/* A UDP socket that is connected to itself keeps what it holds, and leaves new datagrams to any other on its port. */
static void refuse_datagrams(int fd) {
  Address own = {0};
  socklen_t size = sizeof own;
  if (!getsockname(fd, &own.any, &size) && own.any.sa_family != AF_UNIX) connect(fd, &own.any, size);
}

/* Returns a bound socket, or -1 with errno set. */
static int bind_socket(const Place *place) {
  Address address = {0};
  if (place->family == 4) {
    if (uv_ip4_addr(place->address, place->port, &address.v4)) return errno = EINVAL, -1;
  } else if (place->family == 6) {
    if (uv_ip6_addr(place->address, place->port, &address.v6)) return errno = EINVAL, -1;
    if (*place->interface) address.v6.sin6_scope_id = if_nametoindex(place->interface);
  } else {
    address.local.sun_family = AF_UNIX;
    strcpy(address.local.sun_path, place->address);
  }

  int fd = socket(address.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (fd < 0) return -1;
  /* The first of a group offers to share its port only once it has it, so a second gateway's first is refused. */
  if (set_option(fd, SOL_SOCKET, SO_REUSEADDR, place->multicast || place->overlaps) ||
      (place->buffer > 0 && set_option(fd, SOL_SOCKET, SO_RCVBUF, place->buffer)) ||
      (place->family == 6 && set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, place->ipv6_only)) ||
      (place->sharing == IN_GROUP && share_port(fd)) || bind(fd, &address.any, sizeof address.local) ||
      (place->sharing == FIRST_OF_GROUP && set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1)) ||
      (place->multicast && join_multicast(fd, &address, place->interface))) {
    int error = errno;
    close(fd);
    return errno = error, -1;
  }
  return fd;
}
