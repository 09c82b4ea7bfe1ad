"""The client of a running coordinator."""

import socket

import pytest

from fedmst import Client
from fedmst.processes import Service


def test_an_interrupt_cancels_the_run(tmp_path):
    def interrupt(run):
        raise KeyboardInterrupt

    with socket.create_server(("127.0.0.1", 0)) as silent:
        site = f"--site=silent=http://127.0.0.1:{silent.getsockname()[1]}"
        service = Service("coordinator", tmp_path, site, variables={"FEDMST_SITE_RETRIES": "0"})
        with service, Client(service.url) as client:
            with pytest.raises(KeyboardInterrupt):
                client.solve(watch=interrupt)
            silent.close()
            (run,) = client.runs().runs
            assert client.get(run.id, wait=60).status == "cancelled"
