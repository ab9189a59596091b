# Sends an SMS when something is critical. What follows within an hour comes as one, such as "23 hosts disk critical".
# Try your account with: statsgate test --send sms conf/rules/twilio.yaml
riemann:
  listen: [tcp://127.0.0.1:5555]

sinks:
  sms:
    type: webhook
    # Use https://SID:TOKEN@api.twilio.com/2010-04-01/Accounts/SID/Messages.json
    url: http://SID:TOKEN@127.0.0.1:9000/2010-04-01/Accounts/SID/Messages.json
    format: form
    lists: true
    body:
      From: "+15555550100"
      To: "+15555550101"
      Body: "{{notice.subject|max:160}}"

streams:
  critical-to-sms:
    - where: state = "critical"
    - rollup: { count: 1, duration: 1h }
    - tap: sms
    - output: sms

tests:
  gathers-what-follows-in-one-sms:
    input:
      - { host: web1, service: disk, state: critical, time: 0 }
      - { host: web2, service: disk, state: critical, time: 60 }
      - { host: web3, service: disk, state: critical, time: 120 }
    until: 4000
    taps:
      sms:
        - [{ host: web1 }]
        - [{ host: web2 }, { host: web3 }]
