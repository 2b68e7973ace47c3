"""The shop of docs/tutorial.md. It has two bugs, which the lines marked "Step" mend."""
import json
import os
import sqlite3
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import Request, urlopen

from zerofee_signature import verify_signature

SECRET = os.environ["ZEROFEE_WEBHOOK_SECRET"]


def query(sql, *values):
    with closing(sqlite3.connect("shop.db", isolation_level=None)) as db:
        return db.execute(sql, values).fetchall()


def api(path, body=None):
    headers = {"Authorization": f"Bearer {os.environ['ZEROFEE_API_KEY']}", "Content-Type": "application/json"}
    request = Request(os.environ["ZEROFEE_API_URL"] + path, body and json.dumps(body).encode(), headers)
    with urlopen(request, timeout=10) as reply:
        return json.load(reply)


def buy(order, francs, phone):
    query("INSERT OR IGNORE INTO orders (id, price) VALUES (?, ?)", order, francs)
    payment = api("/v1/payments", {
        "payment_reference": order, "amount": francs, "payment_method": "PAYIN_ORANGE_CI", "customer_phone": phone,
    })
    query("INSERT INTO payments VALUES (?, ?)", payment["id"], order)


def ship_if_paid(payment):
    if payment["status"] == "completed" and payment["currency"] == "XOF":
        query("UPDATE orders SET shipped = 1 WHERE id = ? AND price = ?", payment["payment_reference"], payment["amount"])


def reconcile(order):
    for (payment_id,) in query("SELECT id FROM payments WHERE order_id = ?", order):
        ship_if_paid(api(f"/v1/payments/{payment_id}"))


def webhook(body, signature):
    # Step 3: if not verify_signature(body, signature, SECRET): return 400, {}
    event = json.loads(body)
    if event["type"] == "payment.completed":
        ship_if_paid(event["data"])
    return 200, {}


def audit_driver(asked):
    if asked["action"] == "pay":
        return 200, buy(asked["id"], int(asked["amount"]), "+" + asked["phone"])
    if asked["action"] == "read":
        return 200, {"value": query("SELECT coalesce(sum(price * shipped), 0) FROM orders WHERE id = ?", asked["id"])[0][0]}
    # Step 4: if asked["action"] == "reconcile": return 200, reconcile(asked["id"])
    return 501, {}


class Shop(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, answer = 404, {}
        if self.path == "/webhooks":
            status, answer = webhook(body, self.headers.get("X-ZeroFee-Signature", ""))
        if self.path == "/test/audit" and os.environ.get("ZEROFEE_AUDIT") == "1":
            status, answer = audit_driver(json.loads(body))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_request(self, *_):
        """zerofee shows each request already."""


query("CREATE TABLE IF NOT EXISTS orders (id TEXT PRIMARY KEY, price INTEGER, shipped INTEGER DEFAULT 0)")
query("CREATE TABLE IF NOT EXISTS payments (id TEXT PRIMARY KEY, order_id TEXT)")
query("INSERT OR IGNORE INTO orders (id, price) VALUES ('A1', 5000)")
ThreadingHTTPServer(("127.0.0.1", 3000), Shop).serve_forever()
