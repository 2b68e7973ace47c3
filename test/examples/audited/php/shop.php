<?php

// The smallest pawaPay app that the PHP driver can be added to.
$db = new PDO('sqlite:' . __DIR__ . '/shop.db');
$db->exec('CREATE TABLE IF NOT EXISTS orders (id PRIMARY KEY, price INT, currency, delivered INT DEFAULT 0);
    CREATE TABLE IF NOT EXISTS wallets (id PRIMARY KEY, balance INT, currency);
    CREATE TABLE IF NOT EXISTS attempts (id PRIMARY KEY, kind, owner, amount INT)');

function query(string $sql, ...$values): PDOStatement
{
    $statement = $GLOBALS['db']->prepare($sql);
    $statement->execute($values);
    return $statement;
}

function start_payment(string $id, string $phone): void
{
    start('deposit', 'payer', $id, query('SELECT price FROM orders WHERE id = ?', $id)->fetchColumn(), $phone);
}

function withdraw(string $id, string $amount, string $phone): void
{
    if (query('UPDATE wallets SET balance = balance - ? WHERE id = ? AND balance >= ?', $amount, $id, $amount)->rowCount()) {
        start('payout', 'recipient', $id, $amount, $phone);
    }
}

/** Takes an attempt's id, or its owner's. */
function reconcile(string $key): void
{
    foreach (query('SELECT * FROM attempts WHERE ? IN (id, owner)', $key)->fetchAll() as [$id, $kind, $owner, $amount]) {
        $status = pawapay("{$kind}s/$id")['data']['status'] ?? '';
        if (!in_array($status, ['COMPLETED', 'FAILED']) || !query('DELETE FROM attempts WHERE id = ?', $id)->rowCount()) {
            continue;
        }
        match ("$kind $status") {
            'deposit COMPLETED' => query('UPDATE orders SET delivered = delivered + ? WHERE id = ?', $amount, $owner),
            'payout FAILED' => query('UPDATE wallets SET balance = balance + ? WHERE id = ?', $amount, $owner),
            default => null,
        };
    }
}

function provider_balance(): array
{
    return pawapay('wallet-balances');
}

function start(string $kind, string $role, string $owner, string $amount, string $phone): void
{
    $id = preg_replace('/(.{8})(.{4}).(.{3}).(.{3})/', '$1-$2-4$3-8$4-', bin2hex(random_bytes(16)), 1);
    query('INSERT INTO attempts VALUES (?, ?, ?, ?)', $id, $kind, $owner, $amount);
    $party = ['type' => 'MMO', 'accountDetails' => ['phoneNumber' => $phone, 'provider' => 'MTN_MOMO_RWA']];
    pawapay("{$kind}s", ["{$kind}Id" => $id, 'amount' => $amount, 'currency' => 'RWF', $role => $party]);
}

function pawapay(string $path, ?array $body = null): array
{
    $context = stream_context_create(['http' => [
        'method' => $body ? 'POST' : 'GET',
        'header' => ['Authorization: Bearer any', 'Content-Type: application/json'],
        'content' => $body ? json_encode($body) : '',
    ]]);
    $text = file_get_contents(getenv('ZEROFEE_API_URL') . "/pawapay/v2/$path", false, $context);
    return json_decode($text, true, flags: JSON_THROW_ON_ERROR);
}
