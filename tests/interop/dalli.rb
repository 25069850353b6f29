# Uses Dalli against the address given, and prints what it saw as JSON.
require 'dalli'
require 'json'
require 'logger'

Dalli.logger = Logger.new($stderr)
address, username, password = ARGV
cache = Dalli::Client.new(address, namespace: 'app', username: username, password: password)

cache.set('user', { 'name' => 'Zoë' }, 60)
cache.set('word', 'b', 0, raw: true)
cache.append('word', 'c')
cache.prepend('word', 'a')
cache.multi { 100.times { |number| cache.set("key#{number}", number) } }
cache.cas('key1') { |number| number + 41 }

puts JSON.generate(
  user: cache.get('user'),
  word: cache.get('word', raw: true),
  added_twice: [cache.add('once', 1), cache.add('once', 2)].map { |result| !!result },
  several: cache.get_multi('key1', 'absent', 'key99'),
  counter: [cache.incr('hits', 1, 0, 10), cache.incr('hits', 5), cache.decr('hits', 100)],
  touched: [cache.touch('user', 100), cache.touch('absent', 100)],
  fetched: cache.fetch('computed') { 'fresh' },
  deleted: [cache.delete('user'), cache.get('user')],
  items: cache.stats.values.first['curr_items']
)
