/* A bounded queue of datagrams, in memory that JavaScript reads in place. src/net/datagram-queue.ts has the layout.
 *
 * Records lie from `start` to `end`, or, once `wrap` is set, from `start` to `wrap` and from 0 to `end`. An empty ring
 * begins at 0 again, so a reader that keeps up stays within a few pages, and in the processor's cache.
 */
#include <pthread.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

enum { BATCH = 64, MAX_DATAGRAM = 65536, HEADER = 4, SLACK = 8, TOO_LARGE = -1 };
enum { BATCH_ROOM = BATCH * (HEADER + MAX_DATAGRAM + SLACK) };

typedef struct {
  pthread_mutex_t lock;
  char *memory;
  size_t size, start, end, wrap;
  /* How far records have reached since the last trim. */
  size_t reach;
} Ring;

/* Only a flood gets this far. It cycles through all of the ring, which is cheaper in huge pages. A burst is better
 * off without them, since the kernel may have to search for one. */
enum { HUGE_PAGES_FROM = 16 << 20 };

static void ring_init(Ring *ring, char *memory, size_t size) {
  pthread_mutex_init(&ring->lock, NULL);
  ring->memory = memory, ring->size = size;
  uintptr_t base = (uintptr_t)memory, page = sysconf(_SC_PAGESIZE);
  uintptr_t from = (base + HUGE_PAGES_FROM) & -page, to = (base + size) & -page;
  if (from < to) madvise((void *)from, to - from, MADV_HUGEPAGE);
}

/* Whether the largest batch fits. Only the one who writes may ask, and the answer holds until it does write. */
static int ring_make_room(Ring *ring) {
  pthread_mutex_lock(&ring->lock);
  if (!ring->wrap && ring->size - ring->end < BATCH_ROOM) ring->wrap = ring->end, ring->end = 0;
  int has_room = (ring->wrap ? ring->start : ring->size) - ring->end >= BATCH_ROOM;
  pthread_mutex_unlock(&ring->lock);
  return has_room;
}

/* Gives the number of bytes that the batch took, and adds its records to a tally. */
static size_t ring_write(Ring *ring, const struct mmsghdr *batch, int count, int skips_empty, uint64_t *records) {
  pthread_mutex_lock(&ring->lock);
  size_t at = ring->end;
  for (int i = 0; i < count; i++) {
    int32_t size = batch[i].msg_hdr.msg_flags & MSG_TRUNC ? TOO_LARGE : (int32_t)batch[i].msg_len;
    if (size == 0 && skips_empty) continue;
    ++*records;
    size_t kept = size == TOO_LARGE ? 0 : size;
    memcpy(ring->memory + at, &size, HEADER);
    memcpy(ring->memory + at + HEADER, batch[i].msg_hdr.msg_iov->iov_base, kept);
    at += (HEADER + kept + SLACK + 3) & ~3;
  }
  size_t written = at - ring->end;
  ring->end = at;
  if (at > ring->reach) ring->reach = at;
  pthread_mutex_unlock(&ring->lock);
  return written;
}

/* Frees bytes at the front, and tells where the next run of records starts and ends. */
static void ring_advance(Ring *ring, size_t taken, int32_t run[2]) {
  pthread_mutex_lock(&ring->lock);
  size_t waiting = (ring->wrap ? ring->wrap : ring->end) - ring->start;
  ring->start += taken < waiting ? taken : waiting;
  if (ring->wrap && ring->start == ring->wrap) ring->start = ring->wrap = 0;
  if (!ring->wrap && ring->start == ring->end) ring->start = ring->end = 0;
  run[0] = ring->start, run[1] = ring->wrap ? ring->wrap : ring->end;
  pthread_mutex_unlock(&ring->lock);
}

/* Gives the system back the pages that have not been used since the last trim. A huge one may lie past all records. */
static void ring_trim(Ring *ring) {
  pthread_mutex_lock(&ring->lock);
  uintptr_t base = (uintptr_t)ring->memory, page = sysconf(_SC_PAGESIZE);
  uintptr_t from = (base + ring->reach + page - 1) & -page, to = (base + ring->size) & -page;
  if (from < to) madvise((void *)from, to - from, MADV_DONTNEED);
  ring->reach = ring->wrap ? ring->wrap : ring->end;
  pthread_mutex_unlock(&ring->lock);
}
