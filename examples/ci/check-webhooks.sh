#!/bin/sh
# Proves a server's webhook handler, with no account and no network. Give it the server's command:
#   sh check-webhooks.sh npm start
set -eu
: "${1:?Give the command that starts your server.}"

export PORT="${PORT:-3000}"
export HANDLER="${HANDLER:-localhost:$PORT/webhooks}"
export REPORT="${REPORT:-webhooks.xml}"

# A home of its own gives this run its own sandbox, secret and journal.
ZEROFEE_HOME=$(mktemp -d)
export ZEROFEE_HOME
trap 'rm -rf "$ZEROFEE_HOME"' EXIT

# listen gives the steps its sandbox's URL, key and secret, and ends the server after them.
zerofee listen --local -f "$HANDLER" --fail-on-error --deadline 3m -- sh -ec '
  "$@" &
  zerofee payments create --amount 10000 --method PAYIN_ORANGE_CI --phone 0700000000

  # In place of a sleep: this returns once the server is up and has accepted the payment.
  zerofee listen -f "$HANDLER" --since 10m --expect payment.completed --deadline 1m

  zerofee check -f "$HANDLER" --junit "$REPORT"
' sh "$@"
