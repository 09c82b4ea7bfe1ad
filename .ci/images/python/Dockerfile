# Stands in for the official slim Python image. Its pip installs from a folder of wheels.
FROM fedmst-local/debian
COPY gathered /wheels
ENV LANG=C.UTF-8 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
