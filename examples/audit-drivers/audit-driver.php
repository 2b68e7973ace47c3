<?php

// A driver for `zerofee audit`, in plain PHP. It gives money away, so it is off unless ZEROFEE_AUDIT=1.
// Put your app's own functions and tables in place of those of shop.php.
if (getenv('ZEROFEE_AUDIT') !== '1') {
    http_response_code(404);
    exit;
}

require __DIR__ . '/shop.php';

$asked = json_decode(file_get_contents('php://input'), flags: JSON_THROW_ON_ERROR);
$answer = [];
switch ($asked->action) {
    case 'pay':
        // In MySQL, write INSERT IGNORE.
        query('INSERT OR IGNORE INTO orders (id, price, currency) VALUES (?, ?, ?)', $asked->id, $asked->amount, $asked->currency);
        start_payment($asked->id, $asked->phone);
        break;
    case 'payout':
        query('INSERT OR IGNORE INTO wallets (id, balance, currency) VALUES (?, ?, ?)', $asked->id, $asked->amount, $asked->currency);
        withdraw($asked->id, $asked->amount, $asked->phone);
        break;
    case 'read':
        // Count what the customer was given. A status of "paid" would hide a second delivery.
        $sql = 'SELECT delivered FROM orders WHERE id = ? UNION SELECT balance FROM wallets WHERE id = ?';
        $answer['value'] = query($sql, $asked->id, $asked->id)->fetchColumn() ?: 0;
        break;
    case 'reconcile':
        reconcile($asked->id);
        break;
    case 'ping':
        provider_balance();
        break;
    default:
        $answer['unsupported'] = true;
}
// The app may have printed a warning, so the answer gets a line of its own.
echo "\n", json_encode((object) $answer);
