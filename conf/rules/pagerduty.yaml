# Opens a PagerDuty incident for each host and service that is warning or critical, and resolves it when that is ok.
# Try your key with: statsgate test --send pagerduty conf/rules/pagerduty.yaml
riemann:
  listen: [tcp://127.0.0.1:5555]

sinks:
  pagerduty:
    type: webhook
    url: http://127.0.0.1:9000/pagerduty # Use https://events.pagerduty.com/v2/enqueue
    secrets:
      key: "00000000000000000000000000000000" # The integration key of an Events API v2 service
    body:
      routing_key: "{{secrets.key}}"
      event_action: "{{state|map:ok=resolve,*=trigger}}"
      dedup_key: "{{host|max:100}}/{{service|max:154}}"
      payload:
        summary: "{{notice.subject|max:1024}}"
        source: "{{host|or:unknown}}"
        severity: "{{state|map:ok=info,warning=warning,*=critical}}"
        timestamp: "{{time|iso}}"
        custom_details: "{{event}}"

streams:
  states-to-pagerduty:
    - where: state = "ok" or state = "warning" or state = "critical"
    - by: [host, service]
    - changed: { field: state, init: ok }
    - tap: page
    - output: pagerduty

tests:
  pages-for-each-change:
    input:
      - { host: web1, service: disk, state: ok, time: 0 }
      - { host: web1, service: disk, state: warning, time: 10 }
      - { host: web1, service: disk, state: critical, time: 20 }
      - { host: web1, service: disk, state: critical, time: 30 }
      - { host: web1, service: disk, state: ok, time: 40 }
    taps:
      page: [{ state: warning }, { state: critical }, { state: ok }]
