# The local stack in containers, plus Requite. For development only: no server asks for a password.
name: requite

x-healthcheck: &healthcheck
  interval: 2s
  timeout: 10s
  retries: 60

services:
  requite:
    build: .
    command: [run]
    stop_grace_period: 30s
    ports: ["127.0.0.1:${REQUITE_PORT:-3000}:3000", "127.0.0.1:${REQUITE_ADMIN_PORT:-3001}:3001"]
    environment:
      REQUITE_HOST: 0.0.0.0
      REQUITE_JWT_SECRET: ${REQUITE_JWT_SECRET:-} # Without one, the API is not started.
      REQUITE_ADMIN_PORT: "3001"
      REQUITE_ADMIN_TOKEN: ${REQUITE_ADMIN_TOKEN:-} # Without one, the dashboard stays inside the container.
      REQUITE_ADMIN_HOST: ${REQUITE_ADMIN_TOKEN:+0.0.0.0}
      REQUITE_KAFKA_BROKERS: kafka:19092
      REQUITE_DATABASE_URL: postgres://requite@postgres:5432/requite
      REQUITE_REPLICA_URL: postgres://requite@replica:5432/requite
      REQUITE_REDIS_URL: redis://redis:6379
      REQUITE_SCHEMA_REGISTRY_URL: http://registry:8080/apis/ccompat/v6
    healthcheck:
      <<: *healthcheck
      interval: 10s
      test: >-
        node -e "fetch('http://127.0.0.1:3001/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"
    depends_on:
      kafka: { condition: service_healthy }
      postgres: { condition: service_healthy }
      replica: { condition: service_healthy }
      redis: { condition: service_healthy }
      registry: { condition: service_healthy }

  kafka:
    image: apache/kafka:4.4.0
    ports: ["127.0.0.1:${KAFKA_PORT:-9092}:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      # Clients are sent on to the advertised address, which differs inside and outside the Compose network.
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:${KAFKA_PORT:-9092},INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS: 1000
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: 4
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: 4
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: 1
    healthcheck:
      <<: *healthcheck
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --list

  postgres:
    image: postgres:18
    ports: ["127.0.0.1:${POSTGRES_PORT:-5432}:5432"]
    volumes: ["postgres:/var/lib/postgresql"]
    configs: &postgres-configs
      - { source: pg_hba, target: /etc/pg_hba.conf }
    shm_size: 256m
    environment:
      POSTGRES_USER: requite
      POSTGRES_DB: requite
      POSTGRES_HOST_AUTH_METHOD: trust
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C
    command: &postgres-command
      - postgres
      - --hba_file=/etc/pg_hba.conf
      - --max_connections=300
      - --shared_buffers=512MB
      - --max_wal_size=4GB
      - --wal_keep_size=1GB
      - --jit=off
      - --hot_standby_feedback=on
    healthcheck: &postgres-healthcheck
      <<: *healthcheck
      test: pg_isready --host=127.0.0.1 --username=requite

  replica:
    image: postgres:18
    user: postgres
    ports: ["127.0.0.1:${REPLICA_PORT:-5433}:5432"]
    volumes: ["replica:/var/lib/postgresql"]
    configs: *postgres-configs
    shm_size: 256m
    entrypoint:
      - sh
      - -ec
      - |
        if [ ! -e "$$PGDATA/postgresql.auto.conf" ]; then
          rm -rf "$$PGDATA" "$$PGDATA.new"
          pg_basebackup --host=postgres --username=requite --pgdata="$$PGDATA.new" --checkpoint=fast --write-recovery-conf
          mv "$$PGDATA.new" "$$PGDATA"
        fi
        exec "$$@"
      - replica
    command: *postgres-command
    healthcheck: *postgres-healthcheck
    depends_on:
      postgres: { condition: service_healthy }

  redis:
    image: redis:6.2
    ports: ["127.0.0.1:${REDIS_PORT:-6379}:6379"]
    volumes: ["redis:/data"]
    command: redis-server --appendonly yes --maxmemory-policy noeviction
    healthcheck:
      <<: *healthcheck
      test: redis-cli ping | grep -q PONG

  registry:
    image: apicurio/apicurio-registry-mem:2.3.1.Final
    user: root # A new volume belongs to root.
    ports: ["127.0.0.1:${REGISTRY_PORT:-8081}:8080"]
    volumes: ["registry:/data"]
    environment:
      REGISTRY_DATASOURCE_URL: jdbc:h2:file:/data/schemas;WRITE_DELAY=0
    healthcheck:
      <<: *healthcheck
      # It checks no compatibility until a rule is set, so it is healthy only once it has taken one.
      test: >-
        curl --fail --silent --request PUT --header 'content-type: application/vnd.schemaregistry.v1+json'
        --data '{"compatibility":"BACKWARD"}' http://127.0.0.1:8080/apis/ccompat/v6/config

configs:
  pg_hba:
    content: |
      local all all trust
      host all all all trust
      host replication all all trust

volumes:
  kafka:
  postgres:
  replica:
  redis:
  registry:
