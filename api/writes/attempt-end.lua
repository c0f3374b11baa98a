-- Ends a claim. KEYS[1]: the claim. ARGV: the attempt's id; the key of the user's doubt if its write may be in the log,
-- or ''; ms for which that and an answer are remembered; the answer's key, or ''; the answer; the key of the quota to
-- refund, or ''; the target. After a swipe also: the key of the user's recent ones, its time, its mark, how many are kept.
if redis.call('HGET', KEYS[1], 'id') == ARGV[1] then
  if ARGV[2] ~= '' then redis.call('HSET', KEYS[1], 'until', 0) else redis.call('HDEL', KEYS[1], 'id', 'until') end
end
if ARGV[2] ~= '' then redis.call('SET', ARGV[2], ARGV[1], 'PX', ARGV[3]) end
if ARGV[4] ~= '' then redis.call('SET', ARGV[4], ARGV[5], 'PX', ARGV[3], 'NX') end
if ARGV[6] ~= '' then redis.call('SREM', ARGV[6], ARGV[7]) end
if ARGV[8] then
  redis.call('ZADD', ARGV[8], ARGV[9], ARGV[10])
  redis.call('ZREMRANGEBYRANK', ARGV[8], 0, -ARGV[11] - 1)
  redis.call('PEXPIRE', ARGV[8], ARGV[3])
end
