-- Takes or gives back one direction of a pair's lock. It lies in the claim that a swipe in that direction must take, so
-- a swipe pays nothing for it. A `locked_until` in the past marks a holder whose write is in doubt.
-- KEYS[1]: the claim. ARGV: 'take', the holder's id, ms for which it holds, ms for which it is remembered; or 'give', the
-- holder's id, '1' if its write is in doubt, the time of its event or '', ms for which that is remembered.
-- 'take' returns nil while it is held. Otherwise: whether an earlier write of the pair is in doubt.
if ARGV[1] == 'take' then
  local time = redis.call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)
  local claim = redis.call('HMGET', KEYS[1], 'until', 'locked_until')
  if (tonumber(claim[1]) or 0) > now or (tonumber(claim[2]) or 0) > now then return nil end
  redis.call('HSET', KEYS[1], 'locked_by', ARGV[2], 'locked_until', now + ARGV[3])
  redis.call('PEXPIRE', KEYS[1], ARGV[4])
  return (claim[1] or claim[2]) and 1 or 0
end
if redis.call('HGET', KEYS[1], 'locked_by') ~= ARGV[2] then return 0 end
if ARGV[4] ~= '' then redis.call('HSET', KEYS[1], 'after', ARGV[4]) end
if ARGV[3] == '1' then return redis.call('HSET', KEYS[1], 'locked_until', 0) end
redis.call('HDEL', KEYS[1], 'locked_by', 'locked_until')
if redis.call('HEXISTS', KEYS[1], 'until') == 0 then redis.call('PEXPIRE', KEYS[1], ARGV[5]) end
return 0
