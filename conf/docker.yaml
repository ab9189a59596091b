# The image reads this before /etc/statsgate, so a mounted file can change any of it.
dataDir: /var/lib/statsgate
statsd:
  listen: [udp://0.0.0.0:8125, tcp://0.0.0.0:8125]
collectd:
  listen: [udp://0.0.0.0:25826]
http:
  listen: 0.0.0.0:8080
  # Who reaches a container is decided by the ports that are published. To publish this one beyond loopback, set
  # STATSGATE_HTTP_TOKEN.
  open: true
