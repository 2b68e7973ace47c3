<?php

declare(strict_types=1);

/** A tiny shop that pays its sellers through Paystack. It stands for your app. */
final class Shop
{
    public function __construct(private string $paystackUrl, private string $secretKey)
    {
    }

    /** Returns pending, success or failed. The reference is stored before this is called. */
    public function payOut(string $reference, int $kobo): string
    {
        $recipient = $this->paystack('POST', '/transferrecipient', [
            'type' => 'nuban',
            'name' => 'Ama Mensah',
            'account_number' => '0123456789',
            'bank_code' => '058',
            'currency' => 'NGN',
        ]) ?? throw new RuntimeException('Paystack made no recipient.');
        $transfer = $this->paystack('POST', '/transfer', [
            'source' => 'balance',
            'amount' => $kobo,
            'recipient' => $recipient['recipient_code'],
            'reference' => $reference,
        ]);
        // With no reply the money may still have left, so the payout has not failed.
        return $transfer['status'] ?? 'pending';
    }

    public function statusOf(string $reference): string
    {
        return $this->paystack('GET', "/transfer/verify/$reference")['status'] ?? 'pending';
    }

    /** Returns null when the outcome is unknown: there was no reply, or it was a server error. */
    private function paystack(string $method, string $path, ?array $body = null): ?array
    {
        $context = stream_context_create(['http' => [
            'method' => $method,
            'header' => ["Authorization: Bearer $this->secretKey", 'Content-Type: application/json'],
            'content' => $body === null ? '' : json_encode($body, JSON_THROW_ON_ERROR),
            'ignore_errors' => true,
            'timeout' => 10,
        ]]);
        $text = @file_get_contents($this->paystackUrl . $path, false, $context);
        if ($text === false || preg_match('/ 5\d\d /', $http_response_header[0])) {
            return null;
        }
        $reply = json_decode($text, true, 64, JSON_THROW_ON_ERROR);
        return $reply['data'] ?? throw new RuntimeException($reply['message']);
    }
}
