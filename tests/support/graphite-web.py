"""graphite-web.py WHISPER STATE [NOW]

Serves a Whisper folder with Debian's graphite-web, on a port of loopback that the system picks, and prints the URL.
Its logs go into the folder STATE. With NOW, in seconds since the epoch, its clock stands at that time.
`/calls` tells which functions the request before it called, and with what.
"""
import datetime
import functools
import inspect
import json
import os
import sys
import types
from wsgiref.simple_server import WSGIRequestHandler, make_server

import pyparsing

whisper, state, *now = sys.argv[1:]

sys.modules["peer_settings"] = types.ModuleType("peer_settings")
vars(sys.modules["peer_settings"]).update(
    STORAGE_DIR=state,
    LOG_DIR=state,
    INDEX_FILE=os.path.join(state, "index"),
    WHISPER_DIR=whisper,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    SECRET_KEY="for tests",
    TIME_ZONE="UTC",
    UTF8_METRICS=True,
    LOG_INFO_PERFORMANCE=False,
    # There is no Carbon to ask for cached points, and a large query on a busy machine must not be cut short.
    CARBONLINK_HOSTS=[],
    REPLICATION_FACTOR=0,
    FIND_TIMEOUT=600,
    FETCH_TIMEOUT=600,
    USE_WORKER_POOL=False,
)
os.environ.update(DJANGO_SETTINGS_MODULE="graphite.settings", GRAPHITE_SETTINGS_MODULE="peer_settings")

# With UTF8_METRICS, the grammar takes nine seconds to list all of Unicode. These are the letters that tests use.
pyparsing.pyparsing_unicode = types.SimpleNamespace(
    printables=pyparsing.printables + "".join(map(chr, range(0xA1, 0x500))) + "温度"
)

# /functions writes each signature with two functions that Python 3.11 has dropped.
inspect.getargspec, inspect.formatargspec = inspect.getfullargspec, lambda *_: "()"

from django.core.management import call_command
from django.core.wsgi import get_wsgi_application

application = get_wsgi_application()
call_command("migrate", verbosity=0)

if now:
    from graphite.readers import whisper as reader
    from graphite.render import attime, views

    class HeldClock(datetime.datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.datetime.fromtimestamp(int(now[0]), tz)

    attime.datetime = views.datetime = HeldClock
    reader.time = types.SimpleNamespace(time=lambda: int(now[0]))

from graphite.render import evaluator, functions
from graphite.render.datalib import TimeSeries

calls = []
running = []
find_function, evaluate = evaluator.SeriesFunction, functions.evaluateTarget


def outline(value, context):
    if isinstance(value, TimeSeries):
        late = value.start - value.step > context["startTime"].timestamp()
        return dict(name=value.name, start=value.start, step=value.step, late=late)
    if isinstance(value, list):
        return [outline(item, context) for item in value]
    return "INF" if value == float("inf") else value


def noting_calls(name):
    function = find_function(name)

    @functools.wraps(function)
    def run(context, *args, **kwargs):
        call = dict(name=name, args=outline([*args, *kwargs.values()], context), fetched=[], isRepeat=bool(running))
        calls.append(call)
        running.append(call)
        try:
            made = function(context, *args, **kwargs)
            call["made"] = outline(made, context)
            return made
        finally:
            running.pop()

    return run


def noting_fetches(context, target):
    found = evaluate(context, target)
    running[-1]["fetched"] += outline(found, context)
    return found


def serve(environ, respond):
    if environ["PATH_INFO"] == "/calls":
        respond("200 OK", [])
        return [json.dumps(calls).encode()]
    calls.clear()
    return application(environ, respond)


class QuietHandler(WSGIRequestHandler):
    def log_message(self, *_):
        pass


evaluator.SeriesFunction, functions.evaluateTarget = noting_calls, noting_fetches
server = make_server("127.0.0.1", 0, serve, handler_class=QuietHandler)
print(f"http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
