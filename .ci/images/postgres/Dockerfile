# Stands in for the official PostgreSQL image, with the same paths and account.
FROM fedmst-local/debian
COPY gathered/usr /usr
COPY docker-entrypoint.sh /usr/local/bin/
ENV LANG=C.UTF-8 PATH=/usr/lib/postgresql/15/bin:$PATH PGDATA=/var/lib/postgresql/data
RUN useradd --uid 999 --user-group --home-dir /var/lib/postgresql postgres \
    && install -d -o postgres -g postgres -m 700 "$PGDATA" /var/run/postgresql
STOPSIGNAL SIGINT
ENTRYPOINT ["docker-entrypoint.sh"]
CMD ["postgres"]
