"""How queries reach a site: on a port that it listens on, or by dialling the coordinator."""
