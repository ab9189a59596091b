/* A thread that moves datagrams from a socket into a ring.
 *
 * A wake-up costs as much as ten datagrams, and one of JavaScript as much as fifty. So while datagrams keep coming, the
 * thread sleeps between reads for as long as the kernel's buffer allows, and announces them more seldom still.
 */
#include "ring.h"
#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <sys/prctl.h>
#include <time.h>

/* Times are in nanoseconds. */
enum { MAX_GATHER = 4000000, TIMER_SLACK = 1000, ANNOUNCE_AFTER = 10000000, ANNOUNCE_BYTES = 128 << 10 };
/* The kernel charges its buffer about this much for a datagram beside its bytes, and never less than half of it. */
enum { CHARGE = 768 };
/* An odd number of cache lines past 64 KiB: at exactly 64 KiB, all slots would compete for the same cache sets. */
enum { STRIDE = MAX_DATAGRAM + 19 * 64 };

typedef struct {
  int socket;
  /* An eventfd, whose signal ends the thread. */
  int stop;
  /* The size of the kernel's buffer. */
  atomic_int buffer;
  /* A Unix socket queues only a few datagrams, however large its buffer is. */
  int may_gather;
  /* See share_port. */
  int skips_empty;
  /* The last failure of a read. */
  atomic_int error;
  void (*announce)(void *owner);
  void *owner;
  Ring ring;

  /* Held by whoever reads the socket. It guards all that follows. */
  pthread_mutex_t reading;
  uint64_t datagrams;
  struct mmsghdr batch[BATCH];
  struct iovec slots[BATCH];
  char slot_memory[BATCH][STRIDE];
} Intake;

static void intake_init(Intake *intake) {
  pthread_mutex_init(&intake->reading, NULL);
  for (int i = 0; i < BATCH; i++) {
    intake->slots[i] = (struct iovec){intake->slot_memory[i], MAX_DATAGRAM};
    intake->batch[i].msg_hdr = (struct msghdr){.msg_iov = &intake->slots[i], .msg_iovlen = 1};
  }
}

/* Gives the number of datagrams and adds their bytes to a tally, or gives -1 if the ring is full or the read fails. */
static int read_batch(Intake *intake, size_t *bytes) {
  if (!ring_make_room(&intake->ring)) return -1;
  int count = recvmmsg(intake->socket, intake->batch, BATCH, MSG_DONTWAIT, NULL);
  if (count < 0 && errno == EAGAIN) return 0;
  if (count < 0) {
    intake->error = errno;
    intake->announce(intake->owner);
    return -1;
  }
  *bytes += ring_write(&intake->ring, intake->batch, count, intake->skips_empty, &intake->datagrams);
  return count;
}

/* Reads all that the kernel holds now, on the caller's thread. Gives the number of datagrams that were ever read. */
static uint64_t intake_collect(Intake *intake) {
  pthread_mutex_lock(&intake->reading);
  int most = intake->buffer / (CHARGE / 2);
  while (read_batch(intake, &(size_t){0}) == BATCH && (most -= BATCH) > 0) continue;
  uint64_t datagrams = intake->datagrams;
  pthread_mutex_unlock(&intake->reading);
  return datagrams;
}

/* For when the thread has ended. What a full ring leaves in the kernel is numbered too, so that it counts as lost. */
static void intake_discard(Intake *intake) {
  if (ring_make_room(&intake->ring)) return;
  int most = intake->buffer / (CHARGE / 2);
  for (int count; most > 0 && (count = recvmmsg(intake->socket, intake->batch, BATCH, MSG_DONTWAIT, NULL)) > 0;)
    intake->datagrams += count, most -= count;
}

static int64_t now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

/* At the last rate, an eighth of the buffer fills in this time. A million such datagrams a second would fill all. */
static int64_t gather_time(int buffer, int datagrams, size_t bytes, int64_t elapsed) {
  double fitting = buffer / (CHARGE + (double)bytes / datagrams);
  double at_last_rate = elapsed * (fitting / 8 / datagrams), in_a_burst = fitting * 1000;
  double time = at_last_rate < in_a_burst ? at_last_rate : in_a_burst;
  return time < MAX_GATHER ? time : MAX_GATHER;
}

/* A negative timeout is none. False once the thread is to end. */
static int wait_for(Intake *intake, int64_t timeout, int or_datagram) {
  struct pollfd watched[] = {{intake->stop, POLLIN, 0}, {intake->socket, POLLIN | POLLRDHUP, 0}};
  ppoll(watched, or_datagram ? 2 : 1, timeout < 0 ? NULL : &(struct timespec){0, timeout}, NULL);
  /* A socket that another holder has shut down is always ready, and may still get datagrams. */
  if (watched[1].revents & POLLRDHUP) return wait_for(intake, MAX_GATHER, 0);
  return !watched[0].revents;
}

static void *intake_run(void *argument) {
  Intake *intake = argument;
  /* By default a sleep may last 50 µs longer, in which large datagrams fill a small buffer. */
  prctl(PR_SET_TIMERSLACK, TIMER_SLACK);
  size_t unannounced = 0;
  int64_t announced_at = 0, read_at = 0, timeout = 0;
  for (int is_idle = 0; wait_for(intake, timeout, is_idle);) {
    size_t bytes = 0;
    int count, datagrams = 0;
    do {
      pthread_mutex_lock(&intake->reading);
      count = read_batch(intake, &bytes);
      pthread_mutex_unlock(&intake->reading);
    } while (count > 0 && (datagrams += count, count == BATCH) && bytes < ANNOUNCE_BYTES);

    int64_t time = now(), elapsed = time - read_at;
    read_at = time;
    unannounced += bytes;
    if (unannounced >= ANNOUNCE_BYTES || (unannounced && time - announced_at >= ANNOUNCE_AFTER)) {
      intake->announce(intake->owner);
      unannounced = 0, announced_at = time;
    }

    is_idle = count >= 0 && (datagrams == 0 || count == BATCH || !intake->may_gather);
    if (is_idle) timeout = unannounced ? announced_at + ANNOUNCE_AFTER - time : -1;
    else if (count < 0) timeout = MAX_GATHER;
    else timeout = gather_time(intake->buffer, datagrams, bytes, elapsed);
  }
  return NULL;
}
