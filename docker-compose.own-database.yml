# Gives the site north a way out, and has it read a database of yours in place of the example.
# Put the URL, such as postgresql://reader:PASSWORD@db.example/roads, in FEDMST_NORTH_SOURCE.
# A database on this machine is at host.docker.internal.
#
#   docker compose -f docker-compose.yml -f docker-compose.own-database.yml up --detach

services:
  north:
    environment:
      FEDMST_SOURCE: ${FEDMST_NORTH_SOURCE:?set it to the URL of your database}
      FEDMST_TABLE: ${FEDMST_NORTH_TABLE:-edges}
      FIRST_EDGES: ""
    networks: [north, north-outside]
    extra_hosts: ["host.docker.internal:host-gateway"]

# No other service is on this network.
networks:
  north-outside: {}
