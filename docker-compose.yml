# Ports are published on loopback. To take metrics from other machines: INGEST_IP=0.0.0.0 docker compose up -d
services:
  statsgate:
    build: .
    restart: unless-stopped
    depends_on: [graphite]
    environment:
      STATSGATE_GRAPHITE_IP: graphite
    ports:
      - "${INGEST_IP:-127.0.0.1}:8125:8125/udp"
      - "${INGEST_IP:-127.0.0.1}:8125:8125/tcp"
      - "${INGEST_IP:-127.0.0.1}:25826:25826/udp"
      - "127.0.0.1:8080:8080"
    volumes:
      - statsgate:/var/lib/statsgate
      # - ./statsgate.yaml:/etc/statsgate/statsgate.yaml:ro
    read_only: true
    cap_drop: [ALL]

  graphite:
    image: graphiteapp/graphite-statsd:1.1.10-5
    restart: unless-stopped
    ports:
      - "127.0.0.1:8081:80"
    volumes:
      - graphite:/opt/graphite/storage
      - ./conf/graphite/storage-schemas.conf:/opt/graphite/conf/storage-schemas.conf:ro
      - ./conf/graphite/storage-aggregation.conf:/opt/graphite/conf/storage-aggregation.conf:ro

volumes:
  statsgate:
  graphite:
