<?php
// The same app as server.cjs, for a machine with no Node.

function paystack(string $path, ?array $body = null)
{
    $curl = curl_init("https://api.paystack.co/$path");
    curl_setopt($curl, CURLOPT_RETURNTRANSFER, true);
    curl_setopt($curl, CURLOPT_HTTPHEADER, ['Authorization: Bearer sk_test_app', 'Content-Type: application/json']);
    if ($body) curl_setopt($curl, CURLOPT_POSTFIELDS, json_encode($body));
    return json_decode(curl_exec($curl))->data ?? null;
}

function drive(object $ask)
{
    if ($ask->action === 'pay') {
        return paystack('charge', [
            'reference' => $ask->id,
            'amount' => $ask->amount * 100,
            'currency' => $ask->currency,
            'email' => 'a@example.com',
            'mobile_money' => ['phone' => $ask->phone, 'provider' => 'mtn'],
        ]);
    }
    if ($ask->action !== 'read') return ['unsupported' => true];
    $payment = paystack("transaction/verify/$ask->id");
    return ['value' => $payment?->status === 'success' ? $payment->amount / 100 : 0];
}

function is_signed(string $header, string $body): bool
{
    $time = (int) substr($header, strlen('t='));
    $digest = hash_hmac('sha256', "$time.$body", getenv('ZEROFEE_WEBHOOK_SECRET'));
    return abs(time() - $time) < 300 && str_contains($header, "v1=$digest");
}

$body = file_get_contents('php://input');
if ($_SERVER['REQUEST_URI'] === '/webhooks' && !is_signed($_SERVER['HTTP_X_ZEROFEE_SIGNATURE'] ?? '', $body)) {
    http_response_code(400);
}
echo $_SERVER['REQUEST_URI'] === '/driver' ? json_encode(drive(json_decode($body))) : 'ok';
