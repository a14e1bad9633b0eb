# The whole system on one host, fed by a simulated farm. See docs/compose.md.
name: rotorwatch

x-service: &service
  restart: unless-stopped
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "3" }

x-rotorwatch: &rotorwatch
  <<: *service
  build: { context: ., dockerfile: deploy/Dockerfile }
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-store-password: &store-password ${ROTORWATCH_STORE_PASSWORD:?Set it in .env. See docs/compose.md}

services:
  kafka:
    <<: *service
    image: apache/kafka:4.2.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # A client goes on to the address that the broker advertises, so the host needs its own.
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      # Rotorwatch creates its topics, each with its own partitions and retention.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 20s
      timeout: 20s
      start_period: 2m

  postgres:
    <<: *service
    image: postgres:17.6-bookworm
    environment:
      POSTGRES_USER: rotorwatch
      POSTGRES_DB: rotorwatch
      POSTGRES_PASSWORD: *store-password
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP: the server that sets up a new volume listens only on a Unix socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=rotorwatch]
      interval: 10s
      timeout: 5s
      start_period: 1m

  worker:
    <<: *rotorwatch
    command:
      - worker
      - --config=/etc/rotorwatch/farm.toml
      - --broker=kafka:19092
      - --store=postgresql://rotorwatch@postgres:5432/rotorwatch
      - --metrics-port=8751
      - --host=0.0.0.0
      - --allow-anyone  # within Compose's network; the port is not published
    environment:
      ROTORWATCH_STORE_PASSWORD: *store-password
    volumes:
      - ./deploy/compose:/etc/rotorwatch:ro
      - cache:/var/cache/rotorwatch
    depends_on:
      kafka: { condition: service_healthy }
      postgres: { condition: service_healthy }
    stop_grace_period: 1m
    healthcheck:
      test:
        - CMD
        - python
        - /etc/rotorwatch/worker_health.py
        - --config=/etc/rotorwatch/farm.toml
        - --broker=kafka:19092
      interval: 30s
      timeout: 30s
      start_period: 5m

  api:
    <<: *rotorwatch
    command:
      - serve
      - --no-frames
      - --config=/etc/rotorwatch/farm.toml
      - --store=postgresql://rotorwatch@postgres:5432/rotorwatch
      - --host=0.0.0.0
      - --port=8750
      - --allow-anyone  # until the store has a token; the port is published on loopback only
    environment:
      ROTORWATCH_STORE_PASSWORD: *store-password
    ports: ["127.0.0.1:8750:8750"]
    volumes:
      - ./deploy/compose:/etc/rotorwatch:ro
      - cache:/var/cache/rotorwatch
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import http.client as h; c = h.HTTPConnection("127.0.0.1:8750", timeout=8);
          c.request("GET", "/readyz"); raise SystemExit(c.getresponse().status != 200)
      interval: 15s
      timeout: 10s
      start_period: 5m

  farm:
    <<: *rotorwatch
    command:
      - simulate
      - --live
      - --scenario=/etc/rotorwatch/scenario.toml
      - --config=/etc/rotorwatch/farm.toml
      - --broker=kafka:19092
      - --out=/var/lib/rotorwatch/simulated
      - --overwrite
    volumes:
      - ./deploy/compose:/etc/rotorwatch:ro
      - cache:/var/cache/rotorwatch
      - farm:/var/lib/rotorwatch
    depends_on:
      kafka: { condition: service_healthy }
    healthcheck:
      # The truth grows every ten minutes, and the command ends if Kafka takes no frames.
      test: [CMD-SHELL, "find /var/lib/rotorwatch/simulated/truth.csv -mmin -15 | grep -q ."]
      interval: 30s
      timeout: 5s
      start_period: 5m

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 15s
      timeout: 5s
      start_period: 1m

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=0.0.0.0:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]
      interval: 15s
      timeout: 5s
      start_period: 1m

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?Set it in .env. See docs/compose.md}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/providers:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      timeout: 5s
      start_period: 2m

volumes:
  kafka:
  postgres:
  cache:
  farm:
  prometheus:
  alertmanager:
  grafana:
