import json
import os
from urllib.request import Request, urlopen

from django.db import transaction
from django.db.models import F
from django.http import HttpResponse
from django.views.decorators.csrf import csrf_exempt

from .models import Attempt, Order, Wallet


def start_payment(order, phone):
    start("deposit", "payer", order, order.price, phone)


def withdraw(wallet, amount, phone):
    if Wallet.objects.filter(pk=wallet.pk, balance__gte=amount).update(balance=F("balance") - amount):
        start("payout", "recipient", wallet, amount, phone)


def reconcile(owner):
    refresh(Attempt.objects.filter(owner=owner))


def provider_balance():
    return pawapay("wallet-balances")


@csrf_exempt
def callback(request):
    event = json.loads(request.body)
    refresh(Attempt.objects.filter(pk=event.get("payoutId") or event["depositId"]))
    return HttpResponse()


def refresh(attempts):
    for each in attempts:
        status = pawapay(f"{each.kind}s/{each.pk}").get("data", {}).get("status")
        with transaction.atomic():
            if status not in ("COMPLETED", "FAILED") or not Attempt.objects.filter(pk=each.pk).delete()[0]:
                continue
            if (each.kind, status) == ("deposit", "COMPLETED"):
                Order.objects.filter(pk=each.owner).update(delivered=F("delivered") + each.amount)
            if (each.kind, status) == ("payout", "FAILED"):
                Wallet.objects.filter(pk=each.owner).update(balance=F("balance") + each.amount)


def start(kind, role, owner, amount, phone):
    attempt = Attempt.objects.create(kind=kind, owner=owner.pk, amount=amount)
    party = {"type": "MMO", "accountDetails": {"phoneNumber": phone, "provider": "MTN_MOMO_RWA"}}
    pawapay(f"{kind}s", {f"{kind}Id": str(attempt.pk), "amount": str(amount), "currency": owner.currency, role: party})


def pawapay(path, body=None):
    headers = {"Authorization": "Bearer any", "Content-Type": "application/json"}
    url = f"{os.environ['ZEROFEE_API_URL']}/pawapay/v2/{path}"
    with urlopen(Request(url, body and json.dumps(body).encode(), headers), timeout=30) as reply:
        return json.load(reply)
