/* A datagram socket for Linux that is read many datagrams per system call.
 *
 * It knows no protocol and makes no decisions: it says when the socket is readable, and `read` fills memory that
 * JavaScript owns. src/net/native-addon.ts declares the interface.
 */
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <arpa/inet.h>
#include <errno.h>
#include <linux/sock_diag.h>
#include <net/if.h>
#include <node_api.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>
#include <uv.h>

enum { MAX_SLOTS = 256, TRUNCATED = -1 };

typedef struct {
  int fd; /* -1 once closed */
  uv_poll_t poll;
  napi_env env;
  napi_ref on_readable, memory, sizes_array, self;
  napi_async_context async_context;
  int32_t *sizes;
  size_t slot_count;
  struct iovec slots[MAX_SLOTS];
  struct mmsghdr messages[MAX_SLOTS];
} Reader;

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
  struct sockaddr_un local;
} Address;

static napi_value fail(napi_env env, int error) {
  napi_throw_error(env, uv_err_name(-error), strerror(error));
  return NULL;
}

static napi_value number(napi_env env, double value) {
  napi_value result;
  napi_create_double(env, value, &result);
  return result;
}

static napi_value field(napi_env env, napi_value object, const char *name) {
  napi_value value = NULL;
  napi_get_named_property(env, object, name, &value);
  return value;
}

static int int_field(napi_env env, napi_value object, const char *name) {
  int32_t value = 0;
  napi_get_value_int32(env, field(env, object, name), &value);
  return value;
}

static int set_option(int fd, int level, int name, int value) {
  return setsockopt(fd, level, name, &value, sizeof value);
}

static int join_group(int fd, const Address *group, const char *interface) {
  if (group->any.sa_family == AF_INET) {
    struct ip_mreq request = {.imr_multiaddr = group->v4.sin_addr};
    if (*interface && inet_pton(AF_INET, interface, &request.imr_interface) != 1) return errno = ENODEV, -1;
    return setsockopt(fd, IPPROTO_IP, IP_ADD_MEMBERSHIP, &request, sizeof request);
  }
  struct ipv6_mreq request = {group->v6.sin6_addr, group->v6.sin6_scope_id};
  if (*interface && !request.ipv6mr_interface) return errno = ENODEV, -1;
  return setsockopt(fd, IPPROTO_IPV6, IPV6_JOIN_GROUP, &request, sizeof request);
}

/* Returns a bound socket, or -1 with errno set. */
static int bind_socket(napi_env env, napi_value options) {
  Address address = {0};
  char text[sizeof address.local.sun_path] = "", interface[64] = "";
  napi_get_value_string_utf8(env, field(env, options, "address"), text, sizeof text, NULL);
  napi_get_value_string_utf8(env, field(env, options, "interface"), interface, sizeof interface, NULL);
  int family = int_field(env, options, "family"), port = int_field(env, options, "port");
  int multicast = int_field(env, options, "multicast");

  if (family == 4) {
    if (uv_ip4_addr(text, port, &address.v4)) return errno = EINVAL, -1;
  } else if (family == 6) {
    if (uv_ip6_addr(text, port, &address.v6)) return errno = EINVAL, -1;
    if (*interface) address.v6.sin6_scope_id = if_nametoindex(interface);
  } else {
    address.local.sun_family = AF_UNIX;
    strcpy(address.local.sun_path, text);
  }

  int fd = socket(address.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return -1;
  if (set_option(fd, SOL_SOCKET, SO_REUSEADDR, multicast) ||
      (family == 6 && set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, int_field(env, options, "ipv6Only"))) ||
      bind(fd, &address.any, sizeof address.local) || (multicast && join_group(fd, &address, interface))) {
    int error = errno;
    close(fd);
    return errno = error, -1;
  }
  return fd;
}

static void notify(uv_poll_t *poll, int status, int events) {
  (void)events;
  Reader *reader = poll->data;
  napi_env env = reader->env;
  /* libuv stops watching after an error on the socket, which the next read reports and clears. */
  if (status < 0) uv_poll_start(poll, UV_READABLE, notify);

  napi_handle_scope scope;
  napi_value callback, receiver, exception;
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, reader->on_readable, &callback);
  napi_get_global(env, &receiver);
  if (napi_make_callback(env, reader->async_context, receiver, callback, 0, NULL, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &exception);
    napi_fatal_exception(env, exception);
  }
  napi_close_handle_scope(env, scope);
}

/* Runs when the handle is collected, or at exit. An open reader's memory is still libuv's, so it stays. */
static void free_if_closed(napi_env env, void *data, void *hint) {
  (void)env, (void)hint;
  Reader *reader = data;
  if (!reader->self) free(reader);
}

static napi_value open_reader(napi_env env, napi_callback_info info) {
  napi_value options, handle, name;
  napi_get_cb_info(env, info, &(size_t){1}, &options, NULL, NULL);
  napi_value memory = field(env, options, "memory"), sizes = field(env, options, "sizes");
  int stride = int_field(env, options, "stride"), slot_bytes = int_field(env, options, "slotBytes");

  void *bytes, *size_data;
  size_t byte_count, slot_count;
  napi_typedarray_type size_type;
  if (napi_get_buffer_info(env, memory, &bytes, &byte_count) != napi_ok ||
      napi_get_typedarray_info(env, sizes, &size_type, &slot_count, &size_data, NULL, NULL) != napi_ok ||
      size_type != napi_int32_array || slot_count > MAX_SLOTS || slot_bytes < 1 || slot_bytes > stride ||
      slot_count * stride > byte_count)
    return fail(env, EINVAL);

  int fd = bind_socket(env, options);
  if (fd < 0) return fail(env, errno);
  uv_loop_t *loop;
  napi_get_uv_event_loop(env, &loop);
  Reader *reader = calloc(1, sizeof *reader);
  int error = reader ? -uv_poll_init(loop, &reader->poll, fd) : ENOMEM;
  if (error) return close(fd), free(reader), fail(env, error);

  reader->fd = fd, reader->env = env, reader->sizes = size_data, reader->slot_count = slot_count;
  for (size_t i = 0; i < slot_count; i++) {
    reader->slots[i] = (struct iovec){(char *)bytes + i * stride, slot_bytes};
    reader->messages[i].msg_hdr = (struct msghdr){.msg_iov = &reader->slots[i], .msg_iovlen = 1};
  }
  napi_create_external(env, reader, free_if_closed, NULL, &handle);
  napi_create_reference(env, handle, 1, &reader->self);
  napi_create_reference(env, memory, 1, &reader->memory);
  napi_create_reference(env, sizes, 1, &reader->sizes_array);
  napi_create_reference(env, field(env, options, "onReadable"), 1, &reader->on_readable);
  napi_create_string_utf8(env, "statsgate:reader", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, NULL, name, &reader->async_context);
  reader->poll.data = reader;
  uv_poll_start(&reader->poll, UV_READABLE, notify);
  return handle;
}

/* The open reader that the call's argument stands for; otherwise NULL, with an exception pending. */
static Reader *reader_of(napi_env env, napi_callback_info info) {
  napi_value handle;
  Reader *reader = NULL;
  napi_get_cb_info(env, info, &(size_t){1}, &handle, NULL, NULL);
  if (napi_get_value_external(env, handle, (void **)&reader) == napi_ok && reader->fd >= 0) return reader;
  return fail(env, EBADF), NULL;
}

static napi_value read_batch(napi_env env, napi_callback_info info) {
  Reader *reader = reader_of(env, info);
  if (!reader) return NULL;
  int count = recvmmsg(reader->fd, reader->messages, reader->slot_count, 0, NULL);
  if (count < 0) return errno == EAGAIN || errno == EINTR ? number(env, 0) : fail(env, errno);
  for (int i = 0; i < count; i++) {
    const struct mmsghdr *message = &reader->messages[i];
    reader->sizes[i] = message->msg_hdr.msg_flags & MSG_TRUNC ? TRUNCATED : (int32_t)message->msg_len;
  }
  return number(env, count);
}

/* SO_MEMINFO gives the drop count on request; SO_RXQ_OVFL would cost a control message on every datagram. */
static napi_value describe(napi_env env, napi_callback_info info) {
  Reader *reader = reader_of(env, info);
  if (!reader) return NULL;
  Address address = {0};
  uint32_t memory[SK_MEMINFO_VARS] = {0};
  getsockname(reader->fd, &address.any, &(socklen_t){sizeof address});
  getsockopt(reader->fd, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof memory});

  napi_value result;
  napi_create_object(env, &result);
  /* The port has the same place in both IP address families. */
  int port = address.any.sa_family == AF_UNIX ? 0 : ntohs(address.v4.sin_port);
  napi_set_named_property(env, result, "port", number(env, port));
  napi_set_named_property(env, result, "drops", number(env, memory[SK_MEMINFO_DROPS]));
  return result;
}

static napi_value request_buffer(napi_env env, napi_callback_info info) {
  Reader *reader = reader_of(env, info);
  if (!reader) return NULL;
  napi_value arguments[2];
  int32_t bytes = 0;
  napi_get_cb_info(env, info, &(size_t){2}, arguments, NULL, NULL);
  napi_get_value_int32(env, arguments[1], &bytes);
  if (set_option(reader->fd, SOL_SOCKET, SO_RCVBUF, bytes)) return fail(env, errno);
  getsockopt(reader->fd, SOL_SOCKET, SO_RCVBUF, &bytes, &(socklen_t){sizeof bytes});
  return number(env, bytes);
}

static void release(uv_handle_t *poll) {
  Reader *reader = poll->data;
  napi_async_destroy(reader->env, reader->async_context);
  napi_ref held[] = {reader->on_readable, reader->memory, reader->sizes_array, reader->self};
  for (size_t i = 0; i < sizeof held / sizeof *held; i++) napi_delete_reference(reader->env, held[i]);
  reader->self = NULL;
}

static napi_value close_reader(napi_env env, napi_callback_info info) {
  Reader *reader = reader_of(env, info);
  if (!reader) return NULL;
  uv_close((uv_handle_t *)&reader->poll, release);
  close(reader->fd);
  reader->fd = -1;
  return NULL;
}

NAPI_MODULE_INIT() {
  napi_property_descriptor methods[] = {
      {.utf8name = "open", .method = open_reader},
      {.utf8name = "read", .method = read_batch},
      {.utf8name = "describe", .method = describe},
      {.utf8name = "requestBuffer", .method = request_buffer},
      {.utf8name = "close", .method = close_reader},
  };
  napi_define_properties(env, exports, sizeof methods / sizeof *methods, methods);
  return exports;
}
