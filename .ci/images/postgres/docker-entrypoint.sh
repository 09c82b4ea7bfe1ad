#!/bin/bash
# As much of the official image's behaviour as docker-compose.postgres.yml relies on: on an empty
# volume, take POSTGRES_PASSWORD and run the SQL files, as postgres, before TCP is opened.
set -eu
[ "$(id -u)" != 0 ] || exec setpriv --reuid=postgres --regid=postgres --clear-groups "$0" "$@"

if [ ! -s "$PGDATA/PG_VERSION" ]; then
    initdb --no-sync --auth-local=trust --pwfile=<(echo "$POSTGRES_PASSWORD") --auth-host=trust
    echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
    pg_ctl start --wait --options="-c listen_addresses=''"
    for file in /docker-entrypoint-initdb.d/*.sql; do
        psql --set ON_ERROR_STOP=1 --file "$file"
    done
    pg_ctl stop --wait
fi
exec "$@" -c listen_addresses='*' -c jit=off
