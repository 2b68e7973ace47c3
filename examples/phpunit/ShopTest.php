<?php

declare(strict_types=1);

use PHPUnit\Framework\TestCase;

require_once __DIR__ . '/SandboxAccount.php';
require_once __DIR__ . '/Shop.php';

/** Every test uses one reference. Each has its own account, so they can also run at once. */
final class ShopTest extends TestCase
{
    private const REFERENCE = 'payout-0000000001';

    private SandboxAccount $account;
    private Shop $shop;

    protected function setUp(): void
    {
        $this->account = new SandboxAccount();
        $this->shop = new Shop("{$this->account->url}/paystack", 'sk_test_shop');
    }

    protected function tearDown(): void
    {
        $this->account->close();
    }

    public function testAPayoutCompletes(): void
    {
        $this->shop->payOut(self::REFERENCE, 500000);
        $this->account->control('advance', ['duration' => '1m']);

        $this->assertSame('success', $this->shop->statusOf(self::REFERENCE));
        $this->assertSame([], $this->account->list('requests', ['refused' => true]));
    }

    public function testAPayoutFails(): void
    {
        // This amount stays pending until the test ends it.
        $this->shop->payOut(self::REFERENCE, 55555);
        $this->account->control('resolve', ['id' => self::REFERENCE, 'status' => 'failed']);

        $this->assertSame('failed', $this->shop->statusOf(self::REFERENCE));
    }

    public function testAPayoutWhoseReplyIsLostIsSentOnce(): void
    {
        // The path keeps the fault off the request that makes the recipient.
        $this->account->control('fault', ['lose_reply' => 'cut', 'path' => '/transfer']);
        $this->assertSame('pending', $this->shop->payOut(self::REFERENCE, 500000));
        $this->account->control('advance', ['duration' => '1m']);

        $this->assertSame('success', $this->shop->statusOf(self::REFERENCE));
        $sent = $this->account->list('requests', ['path' => '/transfer']);
        $this->assertSame(['lose_reply'], array_column($sent, 'fault'));
    }
}
