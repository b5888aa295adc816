"""A gateway, a login service and a store of signed addresses, all on the loopback address."""

import base64
import threading
from collections import Counter

import pytest
from loopback import Handler, Server, Site

import sarscint
from sarscint.storage import logins, web


class Archive(Handler):
    """One server with two names: localhost is the gateway and the store, 127.0.0.1 the login."""

    def do_GET(self):
        server, login = self.server, self.headers.get("Authorization")
        role = "store" if "Signature" in self.path else self.path.split("/")[1]
        server.seen[role] += 1
        gateway = f"http://localhost:{server.server_port}"
        if role == "store":
            server.key += server.seen[role] == server.expires_after
            if login or not self.path.endswith(f"={server.key}"):
                return self.answer(400 if login else 403)
            return super().do_GET()
        if role == "login":
            if login != "Basic " + base64.b64encode(b"me:right").decode():
                return self.answer(401)
            return self.answer(302, Location=f"{gateway}/known{self.path[6:]}")
        if role == "data" and login != "Bearer secret":
            return self.answer(
                302, Location=f"http://127.0.0.1:{server.server_port}/login{self.path[5:]}"
            )
        if "IMG" in self.path:
            return self.answer(403)
        return self.answer(303, Location=f"/{self.path.split('/', 2)[2]}?Signature={server.key}")


@pytest.fixture
def archive(tmp_path, monkeypatch):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(web, "_REFUSED_LOGINS", set())
    made = sarscint.simulate(tmp_path, log10_ckl=None, samples=256)
    with Server(("127.0.0.1", 0), Archive) as server:
        server.site, server.seen, server.key, server.expires_after = Site(tmp_path), Counter(), 1, 0
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

        def measure(netrc, *names):
            (tmp_path / "netrc").write_text(netrc)
            urls = [
                f"http://localhost:{server.server_port}/data/{x}" for x in names or ["scene.h5"]
            ]
            return sarscint.measure(urls, reflectors=made.survey)

        yield server, measure
        server.shutdown()


@pytest.mark.parametrize("expires_after", [0, 2])
def test_the_signed_address_is_kept_until_it_expires_and_gets_no_login(archive, expires_after):
    server, measure = archive
    server.expires_after = expires_after
    (row,) = measure("machine 127.0.0.1 login me password right\ndefault login a password b")
    assert row.status == "not_detected"
    assert server.seen["data"] == 1 + bool(expires_after) < server.seen["store"]


def test_a_wrong_password_is_tried_once(archive):
    server, measure = archive
    rows = measure("machine 127.0.0.1 login me password wrong", "scene.h5", "other.h5")
    assert all("refused" in row.reason for row in rows) and server.seen["login"] == 1


def test_a_token_goes_only_to_its_own_host(archive, monkeypatch):
    server, measure = archive
    assert measure("machine localhost login bearer password secret")[0].status == "not_detected"
    assert not server.seen["login"]
    monkeypatch.setenv("EARTHDATA_TOKEN", "t")
    urls = (
        "https://a.asf.alaska.edu/",
        "http://a.asf.alaska.edu/",
        "https://asf.alaska.edu.example/",
    )
    assert [logins.stored_login(x, is_given=True) for x in urls] == ["Bearer t", None, None]


def test_a_403_is_not_a_missing_file(archive, tmp_path):
    (leader,) = sarscint.simulate(tmp_path, format="ceos", name="c").product.glob("LED*")
    (row,) = archive[1]("machine localhost login bearer password secret", f"c/{leader.name}")
    assert "403" in row.reason
