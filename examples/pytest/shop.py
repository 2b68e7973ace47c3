"""A tiny shop that takes payments through Paystack. It stands for your app."""
import hashlib
import hmac
import json
from urllib.request import Request, urlopen


class Shop:
    def __init__(self, paystack_url, secret_key):
        self.paystack_url = paystack_url
        self.secret_key = secret_key
        self.prices = {}
        self.paid = set()

    def check_out(self, reference, kobo):
        self.prices[reference] = kobo
        order = {"reference": reference, "amount": kobo, "email": "ama@example.com"}
        return self._paystack("/transaction/initialize", order)["authorization_url"]

    def receive_webhook(self, body, signature):
        """Returns the status to answer with."""
        expected = hmac.new(self.secret_key.encode(), body, hashlib.sha512).hexdigest()
        if not hmac.compare_digest(expected.encode(), signature.encode()):
            return 401
        event = json.loads(body)
        if event["event"] == "charge.success":
            self._record(event["data"])
        return 200

    def reconcile(self):
        """Asks about each unpaid order, since a webhook may never come."""
        for reference in self.prices.keys() - self.paid:
            self._record(self._paystack(f"/transaction/verify/{reference}"))

    def _record(self, payment):
        price = (self.prices.get(payment["reference"]), "NGN")
        if payment["status"] == "success" and (payment["amount"], payment["currency"]) == price:
            self.paid.add(payment["reference"])

    def _paystack(self, path, body=None):
        data = None if body is None else json.dumps(body).encode()
        headers = {"Authorization": f"Bearer {self.secret_key}", "Content-Type": "application/json"}
        with urlopen(Request(self.paystack_url + path, data, headers), timeout=10) as reply:
            return json.load(reply)["data"]
