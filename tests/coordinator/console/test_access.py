import pytest

from tests.coordinator.console.serving import TOKEN, coordinator
from tests.federations import PAPER, parse

FOREIGN = [
    {"sec-fetch-site": "cross-site"},
    {"sec-fetch-site": "same-site"},
    {"origin": "http://elsewhere.invalid"},
    {"origin": "http://127.0.0.1:1"},
    {"origin": "null"},
]


def sign_in(client, token=TOKEN, headers=None, **more):
    data = {"token": token, **more}
    return client.post("/login", data=data, headers=headers, follow_redirects=False)


def test_without_the_token_there_is_only_the_login_form(locked):
    run = locked.ask()
    pages = [locked.get(path) for path in ("/", "/runs", f"/runs/{run}", f"/runs/{run}/progress")]
    pages += [locked.post(path, data={"problem": "mst"}) for path in ("/runs", "/runs/a/cancel")]
    for page in pages:
        assert page.status_code == 401
        assert 'type="password"' in page.text
        assert "weight 45" not in page.text
    assert locked.get(f"/v1/runs/{run}/report").json()["code"] == "unauthorized"
    sign_in(locked)
    assert locked.get("/v1/runs").json()["total"] == 1


@pytest.mark.parametrize("token", ["", "wrong", TOKEN + "x", "é\0"])
def test_a_wrong_token_gets_no_cookie(locked, token):
    refusal = sign_in(locked, token)
    assert refusal.status_code == 401
    assert "That is not the token" in refusal.text
    assert not locked.cookies


def test_the_cookie_is_guarded_and_is_not_the_token(locked):
    cookie = sign_in(locked).headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=lax" in cookie
    assert TOKEN not in cookie
    assert locked.get("/").status_code == 200
    assert sign_in(locked).headers["set-cookie"] != cookie
    ((name, key),) = locked.cookies.items()
    locked.cookies.clear()
    assert locked.get("/", headers={"cookie": f"{name}={TOKEN}"}).status_code == 401
    assert locked.get("/", headers={"authorization": f"Bearer {key}"}).status_code == 401


def test_the_cookie_is_secure_behind_a_proxy_that_ends_tls(locked):
    headers = {"origin": "https://hub.invalid", "sec-fetch-site": "same-origin"}
    assert "Secure" in sign_in(locked, headers=headers).headers["set-cookie"]


def test_signing_out_ends_the_session_for_a_copied_cookie_too(locked):
    copied = sign_in(locked).headers["set-cookie"].partition(";")[0]
    assert locked.post("/logout").status_code == 401
    assert locked.get("/", headers={"cookie": copied}).status_code == 401


def test_a_session_expires(locked, monkeypatch):
    monkeypatch.setattr("coordinator.console.sessions.LIFETIME", -1)
    cookie = sign_in(locked).headers["set-cookie"].partition(";")[0]
    assert locked.get("/", headers={"cookie": cookie}).status_code == 401


def test_signing_in_leads_back_but_never_away(locked):
    assert sign_in(locked, next="runs/ab12").headers["location"] == "./runs/ab12"
    for elsewhere in "//elsewhere.invalid", "http://elsewhere.invalid", "runs/../../x":
        assert sign_in(locked, next=elsewhere).headers["location"] == "./"


def test_a_stranger_cannot_send_a_large_body(locked):
    assert sign_in(locked, "x" * 20_000).status_code == 413


def test_another_origin_can_change_nothing_with_or_without_a_token(hub, locked):
    sign_in(locked)
    for client in hub, locked:
        for headers in FOREIGN:
            for path in "/runs", "/runs/a/cancel", "/v1/runs", "/v1/runs/a/cancel", "/logout":
                refusal = client.post(path, data={"problem": "mst"}, headers=headers)
                assert refusal.status_code == 403
        assert client.get("/v1/runs").json()["total"] == 0
        client.post("/runs", data={"problem": "mst"}, headers={"origin": client.url})
        assert client.get("/v1/runs").json()["total"] == 1


def test_without_a_token_a_browser_must_use_a_local_name(hub):
    def status(client, host):
        return client.get("/runs", headers={"host": host, "accept-language": "en"}).status_code

    assert [status(hub, host) for host in ("localhost:80", "[::1]:80", "127.0.0.1")] == [200] * 3
    assert status(hub, "rebound.invalid") == status(hub, "localhost.invalid") == 403
    with coordinator(parse(PAPER), insecure=True) as exposed:
        assert status(exposed, "hub.invalid") == 200


def test_pages_carry_a_strict_policy(hub):
    for path in "/", f"/v1/runs/{hub.ask()}/report":
        policy = hub.get(path).headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
