# Three carriers' sites and a coordinator. See docs/deployment.md.
#
#   docker compose up --detach
#   docker compose exec coordinator fedmst mst

x-service: &service
  image: ${FEDMST_IMAGE:-fedmst}
  pull_policy: never
  entrypoint: [sh, /deploy/start.sh]
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  healthcheck:
    test:
      - CMD
      - python
      - -Sc
      - import urllib.request as u; u.build_opener(u.ProxyHandler({})).open("http://127.0.0.1:8000/health")
    interval: 5s
    timeout: 5s
    start_period: 2m

x-site: &site
  <<: *service
  command: [site, serve, --port=8000]

x-site-environment: &site-environment
  FEDMST_SOURCE: /data/edges.db
  FEDMST_TOKEN_FILE: /token/token

services:
  north:
    <<: *site
    # The one build. All the services run this image.
    build:
      context: .
      args:
        BASE: ${FEDMST_BASE_IMAGE:-python:3.11-slim}
    environment:
      <<: *site-environment
      FEDMST_NAME: north
      FIRST_EDGES: /deploy/north.csv
    volumes: [north-data:/data, north-token:/token, ./deploy:/deploy:ro]
    networks: [north]

  south:
    <<: *site
    environment:
      <<: *site-environment
      FEDMST_NAME: south
      FIRST_EDGES: /deploy/south.csv
    volumes: [south-data:/data, south-token:/token, ./deploy:/deploy:ro]
    networks: [south]

  coast:
    <<: *site
    environment:
      <<: *site-environment
      FEDMST_NAME: coast
      FIRST_EDGES: /deploy/coast.csv
    volumes: [coast-data:/data, coast-token:/token, ./deploy:/deploy:ro]
    networks: [coast]

  coordinator:
    <<: *service
    # Resolve containers' names only. Otherwise the name of a stopped site is looked up outside, and
    # whichever host has it is sent the site's token. Remove both lines to reach other hosts by name.
    dns: 127.0.0.1
    dns_opt: ["timeout:1", "attempts:1"]
    command: [coordinator, serve, --config=/deploy/coordinator.toml]
    environment:
      FEDMST_TOKEN_FILE: /token/token
      FEDMST_COORDINATOR: http://127.0.0.1:8000  # for commands run in this container
    volumes:
      - coordinator-data:/data
      - coordinator-token:/token
      - north-token:/sites/north:ro
      - south-token:/sites/south:ro
      - coast-token:/sites/coast:ro
      - ./deploy:/deploy:ro
    networks: [default, north, south, coast]
    ports: ["${FEDMST_PUBLISH:-127.0.0.1:8000}:8000"]
    depends_on:
      north: {condition: service_healthy}
      south: {condition: service_healthy}
      coast: {condition: service_healthy}

# A site shares its network with the coordinator alone, and has no way out.
networks:
  north: {internal: true}
  south: {internal: true}
  coast: {internal: true}

volumes:
  north-data:
  north-token:
  south-data:
  south-token:
  coast-data:
  coast-token:
  coordinator-data:
  coordinator-token:
