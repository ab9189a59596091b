# Tells a Slack channel at once when a service is critical. What follows within ten minutes comes as one message.
# Try your webhook with: statsgate test --send slack conf/rules/slack.yaml
riemann:
  listen: [tcp://127.0.0.1:5555]

sinks:
  slack:
    type: webhook
    url: http://127.0.0.1:9000/slack # Yours starts with https://hooks.slack.com/services/
    lists: true
    body:
      # The slack filter keeps a host named <!channel> from calling everyone. Plain text needs none.
      text: "{{notice.subject|max:500|slack}}"
      blocks:
        - type: section
          text:
            type: plain_text
            text: "{{notice.text|max:3000}}"

streams:
  critical-to-slack:
    - where: state = "critical"
    - by: [service]
    - rollup: { count: 1, duration: 10m }
    - tap: message
    - output: slack

tests:
  gathers-what-follows:
    input:
      - { host: web1, service: disk, state: critical, time: 0 }
      - { host: web2, service: disk, state: critical, time: 10 }
      - { host: web3, service: disk, state: ok, time: 20 }
      - { host: web4, service: disk, state: critical, time: 30 }
    until: 700
    taps:
      message:
        - [{ host: web1 }]
        - [{ host: web2 }, { host: web4 }]
