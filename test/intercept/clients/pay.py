"""Takes a Paystack payment, as an app with the host in a constant would."""
import os

import requests

PAYSTACK = "https://api.paystack.co"
api = requests.Session()
api.headers["Authorization"] = "Bearer sk_test_shop"

order = {"email": "aicha@example.com", "amount": 500000, "reference": "order-1"}
api.post(f"{PAYSTACK}/transaction/initialize", json=order).raise_for_status()
requests.post(
    f"{os.environ['ZEROFEE_API_URL']}/_sandbox/resolve",
    json={"id": "order-1", "status": "completed"},
    headers={"Authorization": f"Bearer {os.environ['ZEROFEE_API_KEY']}"},
).raise_for_status()
payment = api.get(f"{PAYSTACK}/transaction/verify/order-1").json()["data"]
print("paid:", payment["status"], payment["amount"])
