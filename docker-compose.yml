# Put POSTGRES_PASSWORD in a file named .env, then run `docker compose up`. See docs/deployment.md.
services:
  manyways:
    build: .
    command: [manyways, serve, --host, 0.0.0.0, --demo]
    environment:
      MANYWAYS_DATABASE_URL: postgresql://manyways@postgres/manyways
      # Outside the URL, a password needs no escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
      MANYWAYS_ADMIN_TOKEN: ${MANYWAYS_ADMIN_TOKEN:-}
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - manyways:/var/lib/manyways
    depends_on:
      postgres:
        condition: service_healthy
    init: true
    restart: unless-stopped
    # Long enough for the longest search that a request may ask for.
    stop_grace_period: 70s

  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: manyways
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, since the server that sets up a new volume answers on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, manyways]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  manyways:
  postgres:
