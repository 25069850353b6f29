<?php
// Uses php-memcached against the host and port given, and prints what it saw as JSON.
[, $host, $port] = $argv;

ini_set('session.save_handler', 'memcached');
ini_set('session.save_path', "$host:$port");
session_id('visitor');
session_start();
$_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
session_write_close();

$cache = new Memcached();
$cache->addServer($host, (int) $port);
$cache->setMulti(['list' => [1, 2], 'number' => 10], 60);
$cas = $cache->get('list', null, Memcached::GET_EXTENDED)['cas'];
$keys = $cache->getAllKeys();
sort($keys);

echo json_encode([
    'visits' => $_SESSION['visits'],
    'keys' => $keys,
    'swapped_twice' => [$cache->cas($cas, 'list', [3]), $cache->cas($cas, 'list', [4])],
    'incremented' => $cache->increment('number', 5),
    'several' => $cache->getMulti(['list', 'absent', 'number']),
    'version' => current($cache->getVersion()),
    'items' => current($cache->getStats())['curr_items'],
]);
