# Asks for one more instance of webapp while its mean response time over 30 s is above 7000 ms, and for one fewer while
# it is below 4000 ms. It keeps between 1 and 4 instances, and makes no call for two minutes after one.
# Try it with: statsgate test conf/rules/autoscaler.yaml
riemann:
  listen: [tcp://127.0.0.1:5555]

sinks:
  scaler:
    type: webhook
    url: http://127.0.0.1:9000/components/webapp/scale-{{direction}}
    body: { by: 1 }
    # A call whose answer was lost may have been carried out, so it is not repeated.
    retry: { attempts: 1 }

streams:
  autoscale:
    - tagged-all: webapp
    - split:
        - where: service = "avg_response_time"
          steps:
            - moving-time-window: 30s
            - coll-mean
        # An instance counts for as long as its collectd reports its load, through write_riemann.
        - where: service = "load/load/shortterm"
          steps:
            - coalesce: { duration: 10s, fields: [host] }
            - coll-count
            - with: { service: instances }
    - project: [service = "avg_response_time", service = "instances"]
    # A call needs both of the pair: a response time past its threshold, and a count within its bound.
    - branches:
        - - coll-where: service = "avg_response_time" and metric > 7000 or service = "instances" and metric < 4
          - with: { direction: up }
        - - coll-where: service = "avg_response_time" and metric < 4000 or service = "instances" and metric > 1
          - with: { direction: down }
    - coll-count
    - where: metric = 2
    # The cool-down, which both directions share.
    - throttle: { count: 1, duration: 2m }
    - tap: call
    - output: scaler

tests:
  scales-up-and-cools-down:
    input:
      - { host: web1, service: load/load/shortterm, tags: [webapp], ttl: 600, time: 0 }
      - { host: web2, service: load/load/shortterm, tags: [webapp], ttl: 600, time: 0 }
      - { service: avg_response_time, tags: [webapp], metric: 9000, time: 15 }
      - { service: avg_response_time, tags: [webapp], metric: 9000, time: 60 }
      - { service: avg_response_time, tags: [webapp], metric: 1000, time: 100 }
      - { service: avg_response_time, tags: [webapp], metric: 1000, time: 140 }
    taps:
      call:
        - { direction: up, time: 15 }
        - { direction: down, time: 140 }
  smooths-a-spike-away:
    input:
      - { host: web1, service: load/load/shortterm, tags: [webapp], ttl: 600, time: 0 }
      - { host: web2, service: load/load/shortterm, tags: [webapp], ttl: 600, time: 0 }
      - { service: avg_response_time, tags: [webapp], metric: 5000, time: 11 }
      - { service: avg_response_time, tags: [webapp], metric: 5000, time: 15 }
      - { service: avg_response_time, tags: [webapp], metric: 9000, time: 19 }
    taps:
      call: []
  stops-at-four:
    input:
      - { host: web1, service: load/load/shortterm, tags: [webapp], ttl: 600, time: 0 }
      - { host: web2, service: load/load/shortterm, tags: [webapp], ttl: 600, time: 0 }
      - { host: web3, service: load/load/shortterm, tags: [webapp], ttl: 600, time: 0 }
      - { host: web4, service: load/load/shortterm, tags: [webapp], ttl: 600, time: 0 }
      - { service: avg_response_time, tags: [webapp], metric: 9000, time: 15 }
    taps:
      call: []
  keeps-the-last-one:
    input:
      - { host: web1, service: load/load/shortterm, tags: [webapp], ttl: 600, time: 0 }
      - { service: avg_response_time, tags: [webapp], metric: 3167.896, time: 15 }
    taps:
      call: []
  waits-until-it-knows-the-count:
    input:
      - { service: avg_response_time, tags: [webapp], metric: 9000, time: 15 }
    taps:
      call: []
