#!/bin/sh
# Runs `fedmst ARGUMENTS` in a container. The first start makes the service's token, and loads the
# file FIRST_EDGES into the SQLite database FEDMST_SOURCE. Later starts change neither.
set -eu
umask 077

if [ ! -s "$FEDMST_TOKEN_FILE" ]; then
    python -c 'import secrets; print(secrets.token_hex(32))' >"$FEDMST_TOKEN_FILE"
fi

if [ -n "${FIRST_EDGES-}" ] && [ ! -e "$FEDMST_SOURCE" ]; then
    # Under another name, so that a load that is cut short is done again.
    fedmst import --replace "$FIRST_EDGES" /data/loading.db
    mv /data/loading.db "$FEDMST_SOURCE"
fi

exec fedmst "$@"
