/* Datagram sockets for Linux, each read by a thread of its own. It knows no protocol.
 *
 * This file is the face that JavaScript sees, which src/net/native-addon.ts declares.
 */
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include "bind.h"
#include "intake.h"
#include <fcntl.h>
#include <linux/sock_diag.h>
#include <node_api.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>

/* Raise it here and in native-addon.ts when the functions or the ring's layout change. */
enum { VERSION = 3 };

typedef struct {
  int is_open;
  /* Another process holds the socket too, so what waits in it outlasts a close. */
  int is_borrowed;
  pthread_t thread;
  uv_async_t wakeup;
  napi_env env;
  napi_ref on_datagrams, memory, self;
  napi_async_context async_context;
  Intake intake;
} Reader;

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

static int socket_for(napi_env env, napi_value options) {
  int descriptor = int_field(env, options, "descriptor");
  if (descriptor >= 0) return fcntl(descriptor, F_DUPFD_CLOEXEC, 3);
  Place place = {
      .family = int_field(env, options, "family"),
      .port = int_field(env, options, "port"),
      .multicast = int_field(env, options, "multicast"),
      .ipv6_only = int_field(env, options, "ipv6Only"),
      .overlaps = int_field(env, options, "overlaps"),
      .buffer = int_field(env, options, "buffer"),
      .sharing = int_field(env, options, "sharing"),
  };
  napi_get_value_string_utf8(env, field(env, options, "address"), place.address, sizeof place.address, NULL);
  napi_get_value_string_utf8(env, field(env, options, "interface"), place.interface, sizeof place.interface, NULL);
  return bind_socket(&place);
}

static int get_option(int fd, int name) {
  int value = 0;
  getsockopt(fd, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
  return value;
}

static void announce(void *wakeup) { uv_async_send(wakeup); }

static void notify(uv_async_t *wakeup) {
  Reader *reader = wakeup->data;
  napi_env env = reader->env;
  napi_handle_scope scope;
  napi_value callback, receiver, failure, exception;
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, reader->on_datagrams, &callback);
  napi_get_global(env, &receiver);
  int error = atomic_exchange(&reader->intake.error, 0);
  if (error) napi_create_string_utf8(env, strerror(error), NAPI_AUTO_LENGTH, &failure);
  if (napi_make_callback(env, reader->async_context, receiver, callback, !!error, &failure, NULL) ==
      napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &exception);
    napi_fatal_exception(env, exception);
  }
  napi_close_handle_scope(env, scope);
}

/* Runs when the handle is collected, or at exit. An open reader is still its thread's and libuv's, so it stays. */
static void free_if_released(napi_env env, void *data, void *hint) {
  (void)hint;
  Reader *reader = data;
  if (reader->self) return;
  napi_delete_reference(env, reader->memory);
  free(reader);
}

static void release(uv_handle_t *wakeup) {
  Reader *reader = wakeup->data;
  napi_async_destroy(reader->env, reader->async_context);
  napi_delete_reference(reader->env, reader->on_datagrams);
  napi_delete_reference(reader->env, reader->self);
  reader->self = NULL;
}

static void shut(Reader *reader) {
  close(reader->intake.socket);
  close(reader->intake.stop);
  uv_close((uv_handle_t *)&reader->wakeup, release);
  reader->is_open = 0;
}

/* Signals are for Node's own threads. */
static int start_thread(Reader *reader) {
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  int error = pthread_create(&reader->thread, NULL, intake_run, &reader->intake);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  if (!error) pthread_setname_np(reader->thread, "reader");
  return error;
}

static napi_value open_reader(napi_env env, napi_callback_info info) {
  napi_value options, handle, name;
  napi_get_cb_info(env, info, &(size_t){1}, &options, NULL, NULL);
  napi_value memory = field(env, options, "memory");
  void *bytes;
  size_t size;
  if (napi_get_buffer_info(env, memory, &bytes, &size) != napi_ok || size < BATCH_ROOM || size > INT32_MAX)
    return fail(env, EINVAL);

  int fd = socket_for(env, options);
  if (fd < 0) return fail(env, errno);
  uv_loop_t *loop;
  napi_get_uv_event_loop(env, &loop);
  Reader *reader = calloc(1, sizeof *reader);
  int error = reader ? -uv_async_init(loop, &reader->wakeup, notify) : ENOMEM;
  if (error) return close(fd), free(reader), fail(env, error);

  reader->is_open = 1, reader->env = env, reader->wakeup.data = reader;
  reader->is_borrowed = int_field(env, options, "descriptor") >= 0;
  napi_create_external(env, reader, free_if_released, NULL, &handle);
  napi_create_reference(env, handle, 1, &reader->self);
  napi_create_reference(env, memory, 1, &reader->memory);
  napi_create_reference(env, field(env, options, "onDatagrams"), 1, &reader->on_datagrams);
  napi_create_string_utf8(env, "statsgate:reader", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, NULL, name, &reader->async_context);

  Intake *intake = &reader->intake;
  intake_init(intake);
  intake->socket = fd, intake->buffer = get_option(fd, SO_RCVBUF);
  intake->may_gather = get_option(fd, SO_DOMAIN) != AF_UNIX;
  intake->skips_empty = int_field(env, options, "sharing") == IN_GROUP;
  intake->announce = announce, intake->owner = &reader->wakeup;
  ring_init(&intake->ring, bytes, size);
  intake->stop = eventfd(0, EFD_CLOEXEC);
  error = intake->stop < 0 ? errno : start_thread(reader);
  return error ? (shut(reader), fail(env, error)) : handle;
}

/* The reader that the call's first argument stands for; otherwise NULL, with an exception pending. */
static Reader *reader_of(napi_env env, napi_callback_info info, napi_value arguments[3], int must_be_open) {
  Reader *reader = NULL;
  napi_get_cb_info(env, info, &(size_t){3}, arguments, NULL, NULL);
  if (napi_get_value_external(env, arguments[0], (void **)&reader) == napi_ok && (reader->is_open || !must_be_open))
    return reader;
  return fail(env, EBADF), NULL;
}

static napi_value advance(napi_env env, napi_callback_info info) {
  napi_value arguments[3];
  Reader *reader = reader_of(env, info, arguments, 0);
  if (!reader) return NULL;
  uint32_t taken;
  napi_typedarray_type type;
  size_t length;
  void *run;
  if (napi_get_value_uint32(env, arguments[1], &taken) != napi_ok ||
      napi_get_typedarray_info(env, arguments[2], &type, &length, &run, NULL, NULL) != napi_ok ||
      type != napi_int32_array || length != 2)
    return fail(env, EINVAL);
  ring_advance(&reader->intake.ring, taken, run);
  return NULL;
}

static napi_value collect(napi_env env, napi_callback_info info) {
  Reader *reader = reader_of(env, info, (napi_value[3]){0}, 0);
  return reader ? number(env, reader->is_open ? intake_collect(&reader->intake) : reader->intake.datagrams) : NULL;
}

static napi_value trim(napi_env env, napi_callback_info info) {
  Reader *reader = reader_of(env, info, (napi_value[3]){0}, 0);
  if (reader) ring_trim(&reader->intake.ring);
  return NULL;
}

/* SO_MEMINFO gives the drop count on request; SO_RXQ_OVFL would cost a control message on every datagram. */
static napi_value describe(napi_env env, napi_callback_info info) {
  Reader *reader = reader_of(env, info, (napi_value[3]){0}, 1);
  if (!reader) return NULL;
  Address address = {0};
  uint32_t memory[SK_MEMINFO_VARS] = {0};
  getsockname(reader->intake.socket, &address.any, &(socklen_t){sizeof address});
  getsockopt(reader->intake.socket, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof memory});

  napi_value result;
  napi_create_object(env, &result);
  /* The port has the same place in both IP address families. */
  int port = address.any.sa_family == AF_UNIX ? 0 : ntohs(address.v4.sin_port);
  napi_set_named_property(env, result, "port", number(env, port));
  napi_set_named_property(env, result, "drops", number(env, memory[SK_MEMINFO_DROPS]));
  napi_set_named_property(env, result, "buffer", number(env, reader->intake.buffer));
  return result;
}

static napi_value request_buffer(napi_env env, napi_callback_info info) {
  napi_value arguments[3];
  Reader *reader = reader_of(env, info, arguments, 1);
  if (!reader) return NULL;
  int32_t bytes = 0;
  napi_get_value_int32(env, arguments[1], &bytes);
  if (set_option(reader->intake.socket, SOL_SOCKET, SO_RCVBUF, bytes)) return fail(env, errno);
  reader->intake.buffer = get_option(reader->intake.socket, SO_RCVBUF);
  return NULL;
}

static napi_value allow_overlap(napi_env env, napi_callback_info info) {
  napi_value arguments[3];
  Reader *reader = reader_of(env, info, arguments, 1);
  if (!reader) return NULL;
  bool is_allowed = false;
  napi_get_value_bool(env, arguments[1], &is_allowed);
  return set_option(reader->intake.socket, SOL_SOCKET, SO_REUSEADDR, is_allowed) ? fail(env, errno) : NULL;
}

static napi_value close_reader(napi_env env, napi_callback_info info) {
  Reader *reader = reader_of(env, info, (napi_value[3]){0}, 1);
  if (!reader) return NULL;
  if (!reader->is_borrowed) refuse_datagrams(reader->intake.socket);
  eventfd_write(reader->intake.stop, 1);
  pthread_join(reader->thread, NULL);
  if (!reader->is_borrowed) intake_collect(&reader->intake), intake_discard(&reader->intake);
  shut(reader);
  return NULL;
}

NAPI_MODULE_INIT() {
  napi_property_descriptor methods[] = {
      {.utf8name = "version", .value = number(env, VERSION)},
      {.utf8name = "open", .method = open_reader},
      {.utf8name = "advance", .method = advance},
      {.utf8name = "collect", .method = collect},
      {.utf8name = "trim", .method = trim},
      {.utf8name = "describe", .method = describe},
      {.utf8name = "requestBuffer", .method = request_buffer},
      {.utf8name = "allowOverlap", .method = allow_overlap},
      {.utf8name = "close", .method = close_reader},
  };
  napi_define_properties(env, exports, sizeof methods / sizeof *methods, methods);
  return exports;
}
