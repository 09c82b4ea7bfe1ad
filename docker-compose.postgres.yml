# Puts the site south on PostgreSQL, which it reads through a read-only account.
#
#   docker compose -f docker-compose.yml -f docker-compose.postgres.yml up --detach

services:
  south:
    environment:
      FEDMST_SOURCE: ""
      FEDMST_SOURCE_FILE: /connection/url
      FIRST_EDGES: ""
    volumes: [south-connection:/connection:ro]
    networks: [south-postgres]
    depends_on:
      south-postgres: {condition: service_healthy}

  south-postgres:
    image: ${FEDMST_POSTGRES_IMAGE:-postgres:15}
    entrypoint: [sh, /deploy/postgres/start.sh]
    restart: unless-stopped
    volumes:
      - south-postgres:/var/lib/postgresql/data
      - south-connection:/connection
      - ./deploy:/deploy:ro
      - ./deploy/postgres/south.sql:/docker-entrypoint-initdb.d/south.sql:ro
    networks: [south-postgres]
    healthcheck:
      # Over TCP, which the server opens only once south.sql has run.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 5s
      start_period: 2m

# The coordinator is not on this network.
networks:
  south-postgres: {internal: true}

volumes:
  south-connection:
  south-postgres:
