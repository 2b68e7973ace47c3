"""Gives each test a sandbox account of its own. Copy this file into your project.

Start the sandbox with `zerofee sandbox`, or run `zerofee listen --local -- pytest`.
"""
import json
import os
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import pytest

SANDBOX_URL = os.environ.get("ZEROFEE_API_URL", "http://127.0.0.1:4020")
SANDBOX_KEY = os.environ.get("ZEROFEE_API_KEY", "sk_test_local")


def call(key, method, path, body=None):
    data = None if body is None else json.dumps(body).encode()
    headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}
    request = Request(f"{SANDBOX_URL}/_sandbox/{path}", data, headers, method=method)
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=30) as reply:
            return json.load(reply)
    except HTTPError as error:
        pytest.fail(f"{method} {path} got {error.code}: {error.read().decode()}")


class Account:
    """Has its own references, clock, faults, settings and callback URLs."""

    def __init__(self, callbacks):
        made = call(SANDBOX_KEY, "POST", "accounts", {"callbacks": callbacks})
        self.name, self.key, self.url = made["name"], made["api_key"], made["url"]

    def control(self, name, **fields):
        """Runs a control, such as resolve, advance, fault or settled."""
        return call(self.key, "POST", name, fields)

    def list(self, name, **filters):
        """Lists the transactions, requests or callbacks, newest first."""
        return call(self.key, "GET", f"{name}?{urlencode(filters)}")["data"]


@pytest.fixture
def open_account():
    """Gives a function that opens an account, as in open_account(paystack=webhook_url)."""
    accounts = []

    def open_one(**callbacks):
        accounts.append(Account(callbacks))
        return accounts[-1]

    yield open_one
    for account in accounts:
        # pytest shows this only for a test that failed.
        for request in account.list("requests", refused=True):
            print(request["method"], request["path"], "was refused:", request["reason"])
        call(account.key, "DELETE", f"accounts/{account.name}")
