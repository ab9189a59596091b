# yaml-language-server: $schema=../config.schema.json
#
# The usual settings at their defaults, with examples in comments. Every key is optional.
# `statsgate config` prints all of them, and `statsgate check FILE` checks a file.

# Keep this equal to the finest step in Graphite's storage-schemas.conf.
flushInterval: 10s

statsd:
  listen:
    - udp://127.0.0.1:8125
    # - tcp://[::1]:8125
    # - unix:///run/statsgate/statsd.sock?mode=666
  percentiles: [90]
  # graphite, drop or fold
  tags: graphite
  # timers:
  #   - match: "db.**"
  #     percentiles: [50, 99, 99.9]
  #     stats: summary
  #     bins: [10, 100, 1000, inf]

collectd:
  listen:
    - udp://127.0.0.1:25826
  # sign and encrypt need authFile
  securityLevel: none
  # authFile: /etc/statsgate/collectd.auth
  # converters:
  #   df: "disk.{plugin_instance}.{type_instance}"

names:
  prefix: null
  hostTrim: []
  # rules:
  #   - drop: "**.debug.**"
  #   - rename: "users.*.logins"
  #     to: users.logins

http:
  listen: 127.0.0.1:8080

limits:
  maxSeries: 1000000
  # prefixes:
  #   "apps.*": 50000

sinks:
  graphite:
    type: carbon
    servers: [127.0.0.1:2003]
    # or pickle, which Carbon takes on port 2004
    protocol: plaintext
    # For several servers: all, failover, carbon_ch or fnv1a_ch
    routing: all
    spool:
      maxSize: 1GB
