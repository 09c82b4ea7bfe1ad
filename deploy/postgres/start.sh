#!/bin/sh
# Starts the official PostgreSQL image with generated passwords. The site finds its own in
# /connection/url. The superuser's is kept nowhere: inside the container, psql needs none.
set -eu

random() { od -An -N32 -tx1 /dev/urandom | tr -d ' \n'; }

if [ ! -s /connection/url ]; then
    install -m 600 -o 10001 /dev/null /connection/url # the user of the fedmst image
    echo "postgresql://site:$(random)@south-postgres/postgres" >/connection/url
fi

SITE_PASSWORD=$(sed 's/.*:\(.*\)@.*/\1/' /connection/url)
POSTGRES_PASSWORD=$(random)
export SITE_PASSWORD POSTGRES_PASSWORD
exec docker-entrypoint.sh postgres
