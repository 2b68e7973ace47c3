<?php
// Gets each URL with each client, and prints one line for each: the client, the URL and the reply.
require '/usr/share/php/GuzzleHttp/autoload.php';

stream_context_set_default(['http' => ['ignore_errors' => true]]);
set_error_handler(fn ($level, $message) => throw new Exception($message), E_WARNING);

$clients = [
    'php-curl' => function ($url) {
        $curl = curl_init($url);
        curl_setopt($curl, CURLOPT_RETURNTRANSFER, true);
        return curl_exec($curl) ?: throw new Exception(curl_error($curl));
    },
    'guzzle' => fn ($url) => (string) (new GuzzleHttp\Client(['http_errors' => false]))->get($url)->getBody(),
    'streams' => 'file_get_contents',
];

foreach ($clients as $name => $get) {
    foreach (array_slice($argv, 1) as $url) {
        try {
            $text = $get($url);
        } catch (Exception $error) {
            $text = 'FAILED ' . $error->getMessage();
        }
        echo "$name $url ", trim(strtr($text, "\n", ' ')), "\n";
    }
}
