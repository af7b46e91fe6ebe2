# Two Veto servers on one CockroachDB node, for trying several servers out.
# This file has not been run. The database has no TLS, password or replicas: do not use it in production.
#
#   export VETO_ADMIN_KEY=$(openssl rand -hex 32)
#   docker compose up --build
name: veto

x-veto: &veto
  build: .
  restart: unless-stopped
  environment:
    VETO_DATASTORE: postgres://root@cockroach:26257/defaultdb?sslmode=disable
    VETO_ADMIN_KEY: ${VETO_ADMIN_KEY:?set VETO_ADMIN_KEY to a long random string}
  depends_on:
    cockroach:
      condition: service_healthy

services:
  cockroach:
    image: cockroachdb/cockroach:${COCKROACH_VERSION:-latest-v26.2}
    command: start-single-node --insecure
    volumes:
      - cockroach:/cockroach/cockroach-data
    healthcheck:
      test: [CMD, cockroach, sql, --insecure, --execute, SELECT 1]
      interval: 2s
      timeout: 10s
      retries: 60

  veto-1:
    <<: *veto
    ports:
      - 127.0.0.1:8650:8650

  veto-2:
    <<: *veto
    ports:
      - 127.0.0.1:8651:8650

volumes:
  cockroach:
