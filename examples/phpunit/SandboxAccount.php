<?php

declare(strict_types=1);

/**
 * A sandbox account for one test, with its own references, clock, faults, settings and callback URLs.
 * Copy this file into your project.
 *
 * Start the sandbox with `zerofee sandbox`, or run `zerofee listen --local -- phpunit ShopTest.php`.
 */
final class SandboxAccount
{
    /** Add a provider's name to this, as in "$account->url/paystack". */
    public string $url;
    private string $name;
    private string $key;

    /** @param array<string, string> $callbacks A URL for each provider, such as ['paystack' => $url]. */
    public function __construct(array $callbacks = [])
    {
        $this->key = getenv('ZEROFEE_API_KEY') ?: 'sk_test_local';
        $made = $this->control('accounts', ['callbacks' => $callbacks]);
        ['name' => $this->name, 'api_key' => $this->key, 'url' => $this->url] = $made;
    }

    /** Runs a control, such as resolve, advance, fault or settled. */
    public function control(string $name, array $fields = []): array
    {
        return $this->call('POST', $name, $fields);
    }

    /** Lists the transactions, requests or callbacks, newest first. */
    public function list(string $name, array $filters = []): array
    {
        return $this->call('GET', $name . '?' . http_build_query($filters))['data'];
    }

    public function close(): void
    {
        $this->call('DELETE', "accounts/$this->name");
    }

    private function call(string $method, string $path, ?array $fields = null): array
    {
        $sandboxUrl = getenv('ZEROFEE_API_URL') ?: 'http://127.0.0.1:4020';
        $context = stream_context_create(['http' => [
            'method' => $method,
            'header' => ["Authorization: Bearer $this->key", 'Content-Type: application/json'],
            'content' => $fields === null ? '' : json_encode((object) $fields, JSON_THROW_ON_ERROR),
            'ignore_errors' => true,
            'timeout' => 30,
        ]]);
        $reply = file_get_contents("$sandboxUrl/_sandbox/$path", false, $context);
        if ($reply === false || !str_contains($http_response_header[0], ' 200 ')) {
            throw new RuntimeException("$method $path failed: " . ($reply ?: 'is the sandbox running?'));
        }
        return json_decode($reply, true, 64, JSON_THROW_ON_ERROR);
    }
}
