"""A driver for `zerofee audit`, in Django. It gives money away, so it is off unless ZEROFEE_AUDIT=1.

Add path("test/audit", audit_driver) to urls.py, and put your app's own code in place of `shop`.
"""
import json
import os
from decimal import Decimal

from django.http import Http404, JsonResponse
from django.views.decorators.csrf import csrf_exempt

from shop import payments
from shop.models import Order, Wallet


@csrf_exempt
def audit_driver(request):
    if os.environ.get("ZEROFEE_AUDIT") != "1":
        raise Http404
    asked = json.loads(request.body)
    action, key = asked["action"], asked.get("id")
    amount, currency = Decimal(asked.get("amount", 0)), asked.get("currency")

    if action == "pay":
        order, _ = Order.objects.get_or_create(pk=key, defaults={"price": amount, "currency": currency})
        payments.start_payment(order, asked["phone"])
    elif action == "payout":
        wallet, _ = Wallet.objects.get_or_create(pk=key, defaults={"balance": amount, "currency": currency})
        payments.withdraw(wallet, amount, asked["phone"])
    elif action == "read":
        order, wallet = Order.objects.filter(pk=key).first(), Wallet.objects.filter(pk=key).first()
        # Count what the customer was given. A status of "paid" would hide a second delivery.
        return JsonResponse({"value": order.delivered if order else wallet.balance if wallet else 0})
    elif action == "reconcile":
        payments.reconcile(key)
    elif action == "ping":
        payments.provider_balance()
    else:
        return JsonResponse({"unsupported": True})
    return JsonResponse({})
