"""The smallest pawaPay app that the Django driver can be added to."""
import os

import django
from django.conf import settings
from django.core.management import call_command
from django.urls import path

settings.configure(
    ALLOWED_HOSTS=["127.0.0.1"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "shop.db"}},
    INSTALLED_APPS=["shop"],
    MIDDLEWARE=["django.middleware.csrf.CsrfViewMiddleware"],
    ROOT_URLCONF=__name__,
    SECRET_KEY="only-for-tests",
)
django.setup()

from audit_driver import audit_driver
from shop.payments import callback

urlpatterns = [path("test/audit", audit_driver), path("callback", callback)]
call_command("migrate", "--run-syncdb", verbosity=0)
call_command("runserver", "--noreload", f"127.0.0.1:{os.environ['PORT']}")
