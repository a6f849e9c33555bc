# Postgres and three nodes. Set POSTGRES_PASSWORD (letters and digits, since it
# stands in a URL) and PROCESSORD_AUTH_TOKEN, then:
#   docker compose -f deploy/compose.yaml up --build --wait
name: processord

x-node: &node
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    DATABASE_URL: postgres://processord:${POSTGRES_PASSWORD:?choose a password}@postgres/processord
    PROCESSORD_AUTH_TOKEN: ${PROCESSORD_AUTH_TOKEN:?choose a token}
    PROCESSORCTL_AUTH_TOKEN: ${PROCESSORD_AUTH_TOKEN:?choose a token}
  volumes:
    - ./processord.yaml:/etc/processord/processord.yaml:ro
  depends_on:
    postgres:
      condition: service_healthy
  healthcheck:
    test: [CMD, /usr/local/bin/processorctl, status]
    interval: 10s
    start_period: 30s
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 30s

services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: processord
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while the image initialises, a temporary server answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=processord]
      interval: 2s
      retries: 30
    restart: unless-stopped

  node-a:
    <<: *node
    command: [run, -c, /etc/processord/processord.yaml, --node-id, node-a]
    ports: ["127.0.0.1:7400:7400", "127.0.0.1:7401:7401"]

  node-b:
    <<: *node
    command: [run, -c, /etc/processord/processord.yaml, --node-id, node-b]
    ports: ["127.0.0.1:7410:7400", "127.0.0.1:7411:7401"]

  node-c:
    <<: *node
    command: [run, -c, /etc/processord/processord.yaml, --node-id, node-c]
    ports: ["127.0.0.1:7420:7400", "127.0.0.1:7421:7401"]

volumes:
  postgres:
