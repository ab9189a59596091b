# Alerts when nothing at all has come from a host for a minute, and again when the host is back.
# Try it with: statsgate test conf/rules/silent-host.yaml
sinks:
  graphite:
    servers: [127.0.0.1:2003]
  alerts:
    type: webhook
    url: http://127.0.0.1:9000/alerts
    body: { host: "{{host}}", state: "{{state}}", text: "{{description}}" }

streams:
  # Any event renews its host's entry in the index. An expiry must not, nor the zeros and repeats of idle StatsD
  # series, or they would keep the host alive.
  heartbeats:
    - where: host != nil and state != "expired" and not (tagged "exception" or tagged "idle")
    - keep-keys: [host]
    - with: { service: heartbeat, state: ok, ttl: 60 }
    - index

  silent-hosts:
    - where: host != nil and not (tagged "exception" or tagged "idle")
    - where: state != "expired" or service = "heartbeat"
    # The fork remembers that the host was silent, so it has to outlast the outage.
    - by: { fields: [host], idle: 7d }
    - keep-keys: [host, state]
    - split:
        - where: state = "expired"
          steps:
            - with: { state: critical, description: The host has gone silent }
        - steps:
            - with: { state: ok, description: The host is back }
    - changed: { field: state, init: ok }
    - with: { service: heartbeat }
    - tap: alert
    - output: alerts

tests:
  notices-silence-and-return:
    input:
      - { host: web1, service: load, metric: 1, time: 0 }
      - { host: web2, service: load, metric: 1, time: 0 }
      - { host: web1, service: memory, metric: 1, time: 50 }
      - { host: web1, service: load, metric: 1, time: 100 }
      - { host: web2, service: load, metric: 1, time: 120 }
    taps:
      alert:
        - { host: web2, state: critical, time: 60 }
        - { host: web2, state: ok, time: 120 }
  needs-no-other-event:
    input:
      - { host: web1, service: load, metric: 1, time: 0 }
    until: 600
    taps:
      alert:
        - { host: web1, state: critical }
