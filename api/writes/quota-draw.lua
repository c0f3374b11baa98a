-- Takes from the day's quotas, in order. A quota is the set of those on whom it was spent, so a retry costs nothing.
-- KEYS: the quota of each draw. ARGV: ms for which they are kept, then each draw's quota and target. Returns 1 for each that is granted.
local granted = {}
for at, key in ipairs(KEYS) do
  local most, target = tonumber(ARGV[at * 2]), ARGV[at * 2 + 1]
  granted[at] = redis.call('SISMEMBER', key, target)
  if granted[at] == 0 and redis.call('SCARD', key) < most then
    granted[at] = redis.call('SADD', key, target)
    redis.call('PEXPIRE', key, ARGV[1])
  end
end
return granted
