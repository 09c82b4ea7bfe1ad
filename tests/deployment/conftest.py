# These build an image and start containers, so they run only when named: `make test-compose`.
collect_ignore = ["compose"]
