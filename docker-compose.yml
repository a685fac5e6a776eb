# Legate, MinIO, PostgreSQL and two providers, for trying on one machine: docker compose up --build
# Then open http://127.0.0.1:8080 as alice@acme.example, with the password "legate".
name: legate

x-helper: &helper
  build: { context: ., target: build }
  user: node
  init: true
  env_file: config/compose/stack.env

services:
  legate:
    build: .
    env_file: config/compose/stack.env
    volumes: ['./config/compose/legate.yaml:/etc/legate/legate.yaml:ro']
    # One network namespace with the providers, so that an issuer is the same URL for the browser and for Legate.
    network_mode: service:providers
    stop_grace_period: 30s
    depends_on:
      postgres: { condition: service_healthy }
      fill: { condition: service_completed_successfully }

  providers:
    <<: *helper
    command: [node, config/compose/providers.js]
    ports: ['127.0.0.1:8080:8080', '127.0.0.1:9001:9001', '127.0.0.1:9002:9002']

  fill:
    <<: *helper
    command: [node, config/compose/fill.js]
    depends_on: [minio]

  minio:
    image: quay.io/minio/minio:RELEASE.2025-01-20T14-49-07Z
    command: [server, /data]
    environment: { MINIO_ROOT_USER: legate, MINIO_ROOT_PASSWORD: legate-secret, MINIO_UPDATE: 'off' }
    volumes: ['minio:/data']

  postgres:
    image: postgres:17-alpine
    environment: { POSTGRES_USER: legate, POSTGRES_PASSWORD: legate }
    volumes: ['postgres:/var/lib/postgresql/data']
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, legate]
      interval: 2s
      retries: 30

volumes:
  minio:
  postgres:
