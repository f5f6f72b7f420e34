# Run `docker compose up`. For two replicas behind nginx, run
# `docker compose --profile replicas up nginx`. See docs/operations.md.

x-environment: &environment
  MANYWAYS_DATABASE_URL: postgresql://manyways@postgres/manyways
  PGPASSFILE: /run/password/pgpass
  MANYWAYS_ADMIN_TOKEN: ${MANYWAYS_ADMIN_TOKEN:-}
  MANYWAYS_READ_KEYS: ${MANYWAYS_READ_KEYS:-}
  MANYWAYS_MAX_REQUESTS_PER_MINUTE: ${MANYWAYS_MAX_REQUESTS_PER_MINUTE:-}

x-service: &service
  build: .
  depends_on:
    postgres:
      condition: service_healthy
  init: true
  restart: unless-stopped
  # Long enough for the longest search that a request may ask for.
  stop_grace_period: 70s

x-replica: &replica
  <<: *service
  profiles: [replicas]
  # Without the setting, each replica would make a token of its own.
  command:
    - sh
    - -c
    - ': "$${MANYWAYS_ADMIN_TOKEN:?Set it in .env}" && exec manyways serve --host 0.0.0.0 --demo'
  environment:
    <<: *environment
    # A replica's port is not published, so only containers of this project reach it.
    MANYWAYS_TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
    # All workers together have to stay within PostgreSQL's max_connections.
    MANYWAYS_WORKERS: 2
  volumes:
    - password:/run/password:ro

services:
  manyways:
    <<: *service
    command: [manyways, serve, --host, 0.0.0.0, --demo]
    environment: *environment
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - manyways:/var/lib/manyways
      - password:/run/password:ro

  replica-1: *replica
  replica-2: *replica

  nginx:
    image: nginx:stable
    profiles: [replicas]
    ports:
      - "127.0.0.1:8080:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      replica-1:
        condition: service_healthy
      replica-2:
        condition: service_healthy
    restart: unless-stopped

  # There is no default password. This makes one at the first start, unless .env has one.
  password:
    image: postgres:18
    entrypoint: [sh, /make-password.sh, /run/password, "10001"]
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    network_mode: none
    volumes:
      - ./deploy/make-password.sh:/make-password.sh:ro
      - password:/run/password

  postgres:
    image: postgres:18
    command: [postgres, -c, max_connections=400, -c, log_min_error_statement=panic]
    environment:
      POSTGRES_USER: manyways
      POSTGRES_PASSWORD_FILE: /run/password/password
    depends_on:
      password:
        condition: service_completed_successfully
    volumes:
      - postgres:/var/lib/postgresql
      - password:/run/password:ro
    healthcheck:
      # Over TCP, since the server that sets up a new volume answers on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, manyways]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  manyways:
  password:
  postgres:
