/* The two ends of a benchmark that Node is too slow for. Both stay on 127.0.0.1 and end by themselves.
 *
 *   udp send PORT FILE DATAGRAM_BYTES SECONDS MAX_DATAGRAMS DATAGRAMS_PER_SECOND
 *       Cuts FILE into datagrams and sends them round and round. A rate of 0 means as fast as possible.
 *   udp drip ...
 *       The same, but one datagram per system call, evenly spaced. It spins in between, and sends from 64 ports in turn.
 *   udp drain PORT SECONDS
 *       Only receives, which shows the kernel's limit. It ends a second after the load does.
 *
 * Each prints how many datagrams it handled; drain adds its CPU seconds.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <netinet/udp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static double seconds_on(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec + time.tv_nsec * 1e-9;
}

static long least(long a, long b) { return a < b ? a : b; }

/* The kernel cuts one large write into datagrams, which lets one core outrun any server. They arrive one by one. */
static void send_load(int socket, char **argument) {
  int file = open(argument[0], O_RDONLY), size = atoi(argument[1]);
  double duration = atof(argument[2]), rate = atof(argument[4]);
  long most = atol(argument[3]), in_file = lseek(file, 0, SEEK_END) / size, sent = 0;
  const char *datagrams = mmap(NULL, in_file * size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0);
  if (datagrams == MAP_FAILED || setsockopt(socket, SOL_UDP, UDP_SEGMENT, &size, sizeof size)) err(1, "send");

  for (double begin = seconds_on(CLOCK_MONOTONIC), spent = 0; sent < most && spent < duration;) {
    long next = sent % in_file, count = least(least(32, 64000 / size), least(in_file - next, most - sent));
    if (rate > 0 && sent > rate * spent) usleep(200);
    else if (write(socket, datagrams + next * size, count * size) < 0) err(1, "write");
    else sent += count;
    spent = seconds_on(CLOCK_MONOTONIC) - begin;
  }
  printf("%ld\n", sent);
}

static void drip(const struct sockaddr_in *to, char **argument) {
  enum { PORTS = 64 };
  int file = open(argument[0], O_RDONLY), size = atoi(argument[1]), sockets[PORTS];
  double duration = atof(argument[2]), rate = atof(argument[4]);
  long most = atol(argument[3]), in_file = lseek(file, 0, SEEK_END) / size, sent = 0;
  const char *datagrams = mmap(NULL, in_file * size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0);
  if (datagrams == MAP_FAILED) err(1, "drip");
  for (int port = 0; port < PORTS; port++)
    if (connect(sockets[port] = socket(AF_INET, SOCK_DGRAM, 0), (struct sockaddr *)to, sizeof *to)) err(1, "drip");

  for (double begin = seconds_on(CLOCK_MONOTONIC), spent = 0; sent < most && spent < duration;) {
    if (rate == 0 || sent <= rate * spent) {
      if (write(sockets[sent % PORTS], datagrams + sent % in_file * size, size) < 0) err(1, "write");
      sent++;
    }
    spent = seconds_on(CLOCK_MONOTONIC) - begin;
  }
  printf("%ld\n", sent);
}

static void drain(int socket, double duration) {
  enum { SLOTS = 64 };
  static char memory[SLOTS][2048];
  struct iovec slots[SLOTS];
  struct mmsghdr batch[SLOTS];
  for (int slot = 0; slot < SLOTS; slot++) {
    slots[slot] = (struct iovec){memory[slot], sizeof memory[slot]};
    batch[slot] = (struct mmsghdr){.msg_hdr = {.msg_iov = slots + slot, .msg_iovlen = 1}};
  }
  setsockopt(socket, SOL_SOCKET, SO_RCVBUF, &(int){4 << 20}, sizeof(int));
  setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 1}, sizeof(struct timeval));
  alarm(duration + 30);

  long received = 0;
  for (int count; (count = recvmmsg(socket, batch, SLOTS, MSG_WAITFORONE, NULL)) > 0 || received == 0;)
    if (count > 0) received += count;
  printf("%ld %f\n", received, seconds_on(CLOCK_PROCESS_CPUTIME_ID));
}

int main(int count, char **argument) {
  int sends = count == 8 && !strcmp(argument[1], "send"), drips = count == 8 && !strcmp(argument[1], "drip");
  if (!sends && !drips && (count != 4 || strcmp(argument[1], "drain"))) errx(2, "see the head of udp.c for the arguments");
  struct sockaddr_in loopback = {AF_INET, htons(atoi(argument[2])), {htonl(INADDR_LOOPBACK)}, {0}};
  if (drips) return drip(&loopback, argument + 3), 0;
  int udp = socket(AF_INET, SOCK_DGRAM, 0);
  if ((sends ? connect : bind)(udp, (struct sockaddr *)&loopback, sizeof loopback)) err(1, "%s", argument[1]);
  if (sends) send_load(udp, argument + 3);
  else drain(udp, atof(argument[3]));
}
