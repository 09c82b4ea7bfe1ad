"""A coordinator that is told to stop answers whoever is waiting for it."""

from concurrent.futures import ThreadPoolExecutor

import httpx

from fedmst.processes import Service
from site_protocol.wire.dial import ENVELOPE_HEADER, Job, Outcome
from tests.services.rig import log_of


def test_waiting_sites_and_clients_get_a_reply_and_nothing_is_logged_as_an_error(tmp_path):
    sites = "--site=silent=dial", "--site=idle=dial"
    with (
        ThreadPoolExecutor() as pool,
        Service("coordinator", tmp_path, *sites) as hub,
        httpx.Client(base_url=hub.url, params={"wait": 60}, trust_env=False, timeout=90) as http,
    ):
        poll, watch = (pool.submit(call, "/v1/dial/idle") for call in (http.post, http.get))
        first_query = pool.submit(http.post, "/v1/dial/silent")
        asking = pool.submit(http.post, "/v1/runs", json={"sites": ["silent"]})
        assert ENVELOPE_HEADER in first_query.result().headers
        hub.process.terminate()
        last = Job.model_validate_json(http.post("/v1/dial/silent").headers[ENVELOPE_HEADER])
        assert last.path.endswith("/close")
        gone = Outcome(status=409, headers={}).model_dump_json()
        http.post(f"/v1/dial/silent/{last.id}", headers={ENVELOPE_HEADER: gone})
        assert [request.result().status_code for request in (poll, watch)] == [204, 204]
        assert asking.result().json()["error"]["code"] == "unreachable"
        assert hub.process.wait(60) == 0
    assert [line for line in log_of(hub) if line["level"] == "error"] == []
