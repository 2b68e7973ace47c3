<?php
// Takes a Paystack payment, as an app with the host in a constant would.
const PAYSTACK = 'https://api.paystack.co';

function call(string $url, string $key, ?array $body = null): array
{
    $curl = curl_init($url);
    curl_setopt_array($curl, [
        CURLOPT_RETURNTRANSFER => true,
        CURLOPT_FAILONERROR => true,
        CURLOPT_HTTPHEADER => ["Authorization: Bearer $key", 'Content-Type: application/json'],
    ] + ($body ? [CURLOPT_POSTFIELDS => json_encode($body)] : []));
    return json_decode(curl_exec($curl) ?: throw new Exception(curl_error($curl)), true);
}

$order = ['email' => 'aicha@example.com', 'amount' => 500000, 'reference' => 'order-1'];
call(PAYSTACK . '/transaction/initialize', 'sk_test_shop', $order);
$resolve = getenv('ZEROFEE_API_URL') . '/_sandbox/resolve';
call($resolve, getenv('ZEROFEE_API_KEY'), ['id' => 'order-1', 'status' => 'completed']);
$payment = call(PAYSTACK . '/transaction/verify/order-1', 'sk_test_shop')['data'];
echo "paid: {$payment['status']} {$payment['amount']}\n";
