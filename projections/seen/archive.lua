-- Swaps in new Bloom filters and drops the exact entries that they now stand for, unless either has changed meanwhile.
-- KEYS[1]: the hash. ARGV: the filters' key, the SHA-1 of the old filters, the new ones, then each other and entries.
if redis.sha1hex(redis.call('GET', ARGV[1]) or '') ~= ARGV[2] or (#ARGV > 3 and redis.call('EXISTS', KEYS[1]) == 0) then
  return 0
end
if ARGV[3] == '' then redis.call('DEL', ARGV[1]) else redis.call('SET', ARGV[1], ARGV[3]) end
for at = 4, #ARGV, 2 do
  if redis.call('HGET', KEYS[1], ARGV[at]) == ARGV[at + 1] then redis.call('HDEL', KEYS[1], ARGV[at]) end
end
return 1
