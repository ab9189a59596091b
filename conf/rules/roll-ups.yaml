# Gives Graphite each metric for every host and for all hosts together, by environment. Clients tag an event with its
# environment and its kind: gauge, occurrence, meter, timer or histogram. Graphite's names reverse the host, so these
# land under production.box1 and production.all-hosts, or for any other environment under box1 and all-hosts.
# Try it with: statsgate test conf/rules/roll-ups.yaml
riemann:
  listen: [tcp://127.0.0.1:5555, udp://127.0.0.1:5555]

sinks:
  graphite:
    servers: [127.0.0.1:2003]
    outputOnly: true # the roll-ups alone, without the raw events

# Where hosts' clocks differ, set rules.lateness, so that the periods of all-hosts wait for the slowest.
streams:
  roll-ups:
    # Each event goes on twice: under its own host, and under all-hosts.
    - branches:
        - []
        - [with: { host: all-hosts }]
    - split:
        - where: tagged "production"
          steps: [sformat: { template: "%s.production", target-field: host, fields: host }]
        - where: tagged "staging"
          steps: [sformat: { template: "%s.staging", target-field: host, fields: host }]
        - where: tagged "dev"
          steps: [sformat: { template: "%s.dev", target-field: host, fields: host }]
        - steps: []
    - by: [host, service]
    - split:
        - where: tagged "gauge"
        - where: tagged "occurrence"
          steps:
            - sformat: { template: "%s occurrences", target-field: service, fields: [service] }
            - with: { metric: 1 }
        - where: tagged "meter"
          steps:
            - sformat: { template: "%s rate-per-second", target-field: service, fields: [service] }
            - default: { metric: 1 }
            - fill-in-last: { interval: 5s, update: { metric: 0 } }
            - rate: 5s
        - where: tagged "timer" or tagged "histogram"
          steps:
            - fixed-time-window: { duration: 5s, aligned: true }
            - coll-percentiles: [0.5, 0.75, 0.95, 0.99, 1]
            # The quantile is named in percent, since a dot would start a new level.
            - split:
                - { where: quantile = "0.5", steps: [with: { quantile: p50 }] }
                - { where: quantile = "0.75", steps: [with: { quantile: p75 }] }
                - { where: quantile = "0.95", steps: [with: { quantile: p95 }] }
                - { where: quantile = "0.99", steps: [with: { quantile: p99 }] }
                - { steps: [with: { quantile: max }] }
            - sformat: { template: "%s value %s", target-field: service, fields: [service, quantile] }
            - sdissoc: quantile
    - tap: graphed
    - output: graphite

tests:
  eight-events-make-eight-series:
    input:
      - { host: box1, service: foo, tags: [production, meter], time: 1 }
      - { host: box2, service: foo, tags: [production, meter] }
      - { host: box1, service: foo, tags: [production, meter] }
      - { host: box1, service: foo, tags: [staging, meter] }
      - { host: box1, service: foo, tags: [staging, meter] }
      - { host: box2, service: bar, tags: [production, meter] }
      - { host: box2, service: bar, tags: [production, meter] }
      - { host: box3, service: bar, tags: [production, meter] }
    until: 5
    taps:
      graphed:
        - { host: box1.production, service: foo rate-per-second, metric: 0.4, time: 5 }
        - { host: all-hosts.production, service: foo rate-per-second, metric: 0.6 }
        - { host: box2.production, service: foo rate-per-second, metric: 0.2 }
        - { host: box1.staging, service: foo rate-per-second, metric: 0.4 }
        - { host: all-hosts.staging, service: foo rate-per-second, metric: 0.4 }
        - { host: box2.production, service: bar rate-per-second, metric: 0.4 }
        - { host: all-hosts.production, service: bar rate-per-second, metric: 0.6 }
        - { host: box3.production, service: bar rate-per-second, metric: 0.2 }
  an-idle-meter-falls-to-zero:
    input:
      - { host: box1, service: foo, tags: [dev, meter], metric: 10, time: 1 }
    until: 11
    taps:
      graphed:
        - { host: box1.dev, metric: 2, time: 5 }
        - { host: all-hosts.dev, metric: 2, time: 5 }
        - { host: box1.dev, metric: 0, time: 10 }
        - { host: all-hosts.dev, metric: 0, time: 10 }
  timers-give-percentiles:
    input:
      - { host: box1, service: search, tags: [dev, timer], metric: 30, time: 1 }
      - { host: box1, service: search, tags: [dev, timer], metric: 10 }
      - { host: box1, service: search, tags: [dev, timer], metric: 20 }
    until: 5
    taps:
      graphed:
        - { host: box1.dev, service: search value p50, metric: 20 }
        - { host: box1.dev, service: search value p75, metric: 30 }
        - { host: box1.dev, service: search value p95, metric: 30 }
        - { host: box1.dev, service: search value p99, metric: 30 }
        - { host: box1.dev, service: search value max, metric: 30 }
        - { host: all-hosts.dev, service: search value p50, metric: 20 }
        - { host: all-hosts.dev, service: search value p75 }
        - { host: all-hosts.dev, service: search value p95 }
        - { host: all-hosts.dev, service: search value p99 }
        - { host: all-hosts.dev, service: search value max }
  gauges-and-occurrences-go-at-once:
    input:
      - { host: box1, service: users, tags: [dev, gauge], metric: 7, time: 1 }
      - { host: box1, service: deploy, tags: [dev, occurrence] }
    taps:
      graphed:
        - { host: box1.dev, service: users, metric: 7 }
        - { host: all-hosts.dev, service: users, metric: 7 }
        - { host: box1.dev, service: deploy occurrences, metric: 1 }
        - { host: all-hosts.dev, service: deploy occurrences, metric: 1 }
  other-environments-go-to-all-hosts:
    input:
      - { host: box1, service: foo, tags: [unknown, meter], time: 1 }
      - { host: box2, service: foo, tags: [meter] }
    until: 5
    taps:
      graphed:
        - { host: box1, service: foo rate-per-second, metric: 0.2 }
        - { host: all-hosts, service: foo rate-per-second, metric: 0.4 }
        - { host: box2, service: foo rate-per-second, metric: 0.2 }
