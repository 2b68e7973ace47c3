"""Gets each URL with each client, and prints one line for each: the client, the URL and the reply."""
import asyncio
import http.client
import sys
import urllib.error
import urllib.parse
import urllib.request

import aiohttp
import httpx
import requests
import urllib3


def with_urllib(url):
    try:
        return urllib.request.urlopen(url).read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.read().decode()


def with_http_client(url):
    parts = urllib.parse.urlsplit(url)
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    connection = kind(parts.netloc)
    connection.request("GET", parts.path)
    return connection.getresponse().read().decode()


async def with_aiohttp(url):
    async with aiohttp.ClientSession() as session, session.get(url) as reply:
        return await reply.text()


CLIENTS = {
    "requests": lambda url: requests.get(url).text,
    "httpx": lambda url: httpx.get(url).text,
    "urllib": with_urllib,
    "http.client": with_http_client,
    "urllib3": lambda url: urllib3.PoolManager(retries=False).request("GET", url).data.decode(),
    "aiohttp": lambda url: asyncio.run(with_aiohttp(url)),
}

for name, get in CLIENTS.items():
    for url in sys.argv[1:]:
        try:
            print(name, url, get(url).strip())
        except Exception as error:
            print(name, url, "FAILED", error)
