# Tells Slack and PagerDuty when a host's 99th percentile has been above one second for more than two minutes, and again
# when it has recovered. Try it with: statsgate test conf/rules/percentile-alert.yaml
riemann:
  listen: [tcp://127.0.0.1:5555]

sinks:
  slack:
    type: webhook
    url: http://127.0.0.1:9000/slack # Yours starts with https://hooks.slack.com/services/
    body:
      # The slack filter keeps a host named <!channel> from calling everyone. Plain text needs none.
      text: "{{state}}: {{service|slack}} on {{host|slack}}"
      blocks:
        - type: section
          text:
            type: plain_text
            text: "{{description|max:3000}}"
  pagerduty:
    type: webhook
    url: http://127.0.0.1:9000/pagerduty # Use https://events.pagerduty.com/v2/enqueue
    secrets:
      key: "00000000000000000000000000000000" # The integration key of an Events API v2 service
    body:
      routing_key: "{{secrets.key}}"
      event_action: "{{state|map:ok=resolve,*=trigger}}"
      dedup_key: "slow-requests/{{host|max:240}}"
      payload:
        summary: "{{description|max:1024}}"
        source: "{{host|or:unknown}}"
        severity: critical
        timestamp: "{{time|iso}}"
        custom_details: { seconds: "{{metric}}", quantile: "{{quantile}}" }

streams:
  slow-requests:
    - where: service = "request_seconds"
    - by: [host]
    - fixed-time-window: 60s
    - coll-percentiles: [0.99]
    - branches:
        - - above-dt: { threshold: 1, duration: 2m }
          - with: { state: critical, action: trigger }
        - - where: metric <= 1
          - with: { state: ok, action: resolve }
    - changed: { field: state, init: ok }
    - sformat:
        template: "%s: the 99th percentile of requests is %.2f s on %s"
        target-field: description
        fields: [state, metric, host]
    - tap: alert
    - output: slack
    - output: pagerduty

tests:
  fires-once-and-resolves:
    input:
      - { host: web1, service: request_seconds, metric: 0.1, time: 0 }
      - { host: web1, service: request_seconds, metric: 1.2, time: 30 }
      - { host: web1, service: request_seconds, metric: 1.4, time: 90 }
      - { host: web1, service: request_seconds, metric: 1.5, time: 160 }
      - { host: web1, service: request_seconds, metric: 1.6, time: 210 }
      - { host: web1, service: request_seconds, metric: 0.2, time: 270 }
      - { host: web1, service: request_seconds, metric: 0.2, time: 330 }
    taps:
      alert:
        - { host: web1, state: critical, action: trigger, metric: 1.5, quantile: "0.99" }
        - { host: web1, state: ok, action: resolve, metric: 0.2 }
  quiet-for-one-slow-minute:
    input:
      - { host: web1, service: request_seconds, metric: 9, time: 0 }
      - { host: web1, service: request_seconds, metric: 0.1, time: 70 }
      - { host: web1, service: request_seconds, metric: 9, time: 130 }
    until: 600
    taps:
      alert: []
