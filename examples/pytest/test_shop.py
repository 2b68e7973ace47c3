"""Every test uses the reference order-1. Each has its own account, so they can also run at once."""
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.error import HTTPError

import pytest

from shop import Shop


class Webhooks(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        signature = self.headers.get("X-Paystack-Signature", "")
        self.send_response(self.server.shop.receive_webhook(body, signature))
        self.end_headers()


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Webhooks) as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def account(open_account, server):
    return open_account(paystack=f"http://127.0.0.1:{server.server_port}")


@pytest.fixture
def shop(account, server):
    server.shop = Shop(f"{account.url}/paystack", "sk_test_shop")
    return server.shop


def test_a_webhook_marks_the_order_as_paid(account, shop):
    shop.check_out("order-1", 500_000)
    account.control("resolve", id="order-1", status="completed")
    assert account.control("settled") == {"settled": True, "retrying": 0, "failed": 0}
    assert shop.paid == {"order-1"}
    assert account.list("requests", refused=True) == []


def test_an_underpaid_order_is_not_paid(account, shop):
    shop.check_out("order-1", 500_000)
    account.control("resolve", id="order-1", status="completed", amount="50")
    assert account.control("settled")["settled"]
    assert [callback["state"] for callback in account.list("callbacks")] == ["delivered"]
    assert shop.paid == set()


def test_a_lost_webhook_is_made_up_for_after_an_outage(account, shop):
    account.control("fault", drop_webhooks=True)
    account.control("fault", status=503, times=1, path="/transaction/verify/*")
    shop.check_out("order-1", 500_000)
    account.control("resolve", id="order-1", status="completed")
    with pytest.raises(HTTPError, match="503"):
        shop.reconcile()
    assert shop.paid == set()
    shop.reconcile()
    assert shop.paid == {"order-1"}
