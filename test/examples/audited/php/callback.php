<?php

require __DIR__ . '/shop.php';

$event = json_decode(file_get_contents('php://input'));
reconcile($event->payoutId ?? $event->depositId);
