from uuid import uuid4

from django.db import models


def money():
    return models.DecimalField(max_digits=12, decimal_places=0, default=0)


class Order(models.Model):
    id = models.TextField(primary_key=True)
    currency = models.TextField()
    price = money()
    delivered = money()


class Wallet(models.Model):
    id = models.TextField(primary_key=True)
    currency = models.TextField()
    balance = money()


class Attempt(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid4)
    kind = models.TextField()
    owner = models.TextField()
    amount = money()
