-- Runs once, when the database is made: the carrier's table, and an account that can only read it.

CREATE TABLE edges (source text NOT NULL, target text NOT NULL, weight bigint NOT NULL);
\copy edges FROM '/deploy/south.csv' WITH (FORMAT csv, HEADER)

\getenv password SITE_PASSWORD
CREATE ROLE site LOGIN PASSWORD :'password';
GRANT SELECT ON edges TO site;
