# Ports are published on loopback. To take metrics from other machines: INGEST_IP=0.0.0.0 docker compose up -d
services:
  statsgate:
    build: .
    # As process 1, the gateway could not signal itself, nor reap the programs that its rooms leave behind.
    init: true
    restart: unless-stopped
    # This also stops the gateway first, while Carbon still takes its last window.
    depends_on: [graphite]
    # Keep this above shutdownDelay and shutdownTimeout together.
    stop_grace_period: 30s
    environment:
      STATSGATE_GRAPHITE_IP: graphite
    ports:
      - "${INGEST_IP:-127.0.0.1}:8125:8125/udp"
      - "${INGEST_IP:-127.0.0.1}:8125:8125/tcp"
      - "${INGEST_IP:-127.0.0.1}:25826:25826/udp"
      - "127.0.0.1:8080:8080"
    volumes:
      - statsgate:/var/lib/statsgate
      # For file sinks.
      - statsgate-logs:/var/log/statsgate
      # For Unix sockets. Mount it into the containers that send to them.
      - statsgate-sockets:/run/statsgate
      # A folder of your own config files, with the modules and other files that they name.
      # - ./statsgate.d:/etc/statsgate:ro
    read_only: true
    cap_drop: [ALL]

  graphite:
    image: graphiteapp/graphite-statsd:1.1.10-5
    restart: unless-stopped
    # Carbon reports under its host name, which would otherwise change with each new container.
    hostname: graphite
    environment:
      # The image's own StatsD would write zeros over the gateway's statsd.* series.
      STATSD_DISABLED: "1"
      # graphite-web would go on sending its timings there.
      GRAPHITE_STATSD_HOST: ""
      CARBON_AGGREGATOR_DISABLED: "1"
      # The seconds that Carbon gets at a stop to write what it holds, before the image kills it. The default is 7.
      SVWAIT: "60"
    stop_grace_period: 90s
    ports:
      - "127.0.0.1:8081:80"
    volumes:
      - graphite:/opt/graphite/storage
      - ./conf/graphite/carbon.conf:/opt/graphite/conf/carbon.conf:ro
      - ./conf/graphite/storage-schemas.conf:/opt/graphite/conf/storage-schemas.conf:ro
      - ./conf/graphite/storage-aggregation.conf:/opt/graphite/conf/storage-aggregation.conf:ro

volumes:
  statsgate:
  statsgate-logs:
  statsgate-sockets:
  graphite:
