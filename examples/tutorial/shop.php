<?php

// The shop of docs/tutorial.md. It has two bugs, which the lines marked "Step" mend.
ini_set('display_errors', '0');
require __DIR__ . '/zerofee_signature.php';

function query(string $sql, ...$values): array
{
    $statement = (new PDO('sqlite:shop.db'))->prepare($sql);
    $statement->execute($values);
    return $statement->fetchAll(PDO::FETCH_COLUMN);
}

function api(string $path, ?array $body = null): array
{
    $context = stream_context_create(['http' => [
        'method' => $body ? 'POST' : 'GET',
        'header' => ['Authorization: Bearer ' . getenv('ZEROFEE_API_KEY'), 'Content-Type: application/json'],
        'content' => $body ? json_encode($body) : '',
        'timeout' => 10,
    ]]);
    return json_decode(file_get_contents(getenv('ZEROFEE_API_URL') . $path, false, $context), true, flags: JSON_THROW_ON_ERROR);
}

function buy(string $order, int $francs, string $phone): void
{
    query('INSERT OR IGNORE INTO orders (id, price) VALUES (?, ?)', $order, $francs);
    $payment = api('/v1/payments', [
        'payment_reference' => $order, 'amount' => $francs, 'payment_method' => 'PAYIN_ORANGE_CI', 'customer_phone' => $phone,
    ]);
    query('INSERT INTO payments VALUES (?, ?)', $payment['id'], $order);
}

function ship_if_paid(array $payment): void
{
    if ($payment['status'] === 'completed' && $payment['currency'] === 'XOF') {
        query('UPDATE orders SET shipped = 1 WHERE id = ? AND price = ?', $payment['payment_reference'], $payment['amount']);
    }
}

function reconcile(string $order): void
{
    foreach (query('SELECT id FROM payments WHERE order_id = ?', $order) as $id) {
        ship_if_paid(api("/v1/payments/$id"));
    }
}

function webhook(string $body, string $signature): array
{
    // Step 3: if (!zerofee_verify_signature($body, $signature, getenv('ZEROFEE_WEBHOOK_SECRET'))) return [400, null];
    $event = json_decode($body, true, flags: JSON_THROW_ON_ERROR);
    if ($event['type'] === 'payment.completed') {
        ship_if_paid($event['data']);
    }
    return [200, null];
}

function audit_driver(object $asked): array
{
    return match ($asked->action) {
        'pay' => [200, buy($asked->id, (int) $asked->amount, "+$asked->phone")],
        'read' => [200, ['value' => query('SELECT price * shipped FROM orders WHERE id = ?', $asked->id)[0] ?? 0]],
        // Step 4: 'reconcile' => [200, reconcile($asked->id)],
        default => [501, null],
    };
}

query('CREATE TABLE IF NOT EXISTS orders (id TEXT PRIMARY KEY, price INTEGER, shipped INTEGER DEFAULT 0)');
query('CREATE TABLE IF NOT EXISTS payments (id TEXT PRIMARY KEY, order_id TEXT)');
query("INSERT OR IGNORE INTO orders (id, price) VALUES ('A1', 5000)");

[$path, $body] = [$_SERVER['REQUEST_URI'], file_get_contents('php://input')];
[$status, $answer] = match (true) {
    $path === '/webhooks' => webhook($body, $_SERVER['HTTP_X_ZEROFEE_SIGNATURE'] ?? ''),
    $path === '/test/audit' && getenv('ZEROFEE_AUDIT') === '1' => audit_driver(json_decode($body)),
    default => [404, null],
};
http_response_code($status);
echo json_encode($answer);
