-- Claims a user's turn at one target, and takes from the day's quota.
-- KEYS[1]: the claim. ARGV: this attempt's id; ms for which the claim holds; ms for which it is remembered; the key of
-- an earlier answer, or ''; the quota's key, or ''; the quota; the target.
-- Returns the outcome. For 'claimed' also: whether an earlier attempt failed, whether the quota was drawn on, and what
-- the last holder of the pair's lock left: the time of its event, and whether that is in doubt.
if ARGV[4] ~= '' then
  local answer = redis.call('GET', ARGV[4])
  if answer then return { 'answered', answer } end
end
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local claim = redis.call('HMGET', KEYS[1], 'until', 'locked_until', 'after')
local heldUntil, lockedUntil = tonumber(claim[1]), tonumber(claim[2])
if (heldUntil or 0) > now or (lockedUntil or 0) > now then return { 'busy' } end
local drawn = 0
if ARGV[5] ~= '' and redis.call('SISMEMBER', ARGV[5], ARGV[7]) == 0 then
  if redis.call('SCARD', ARGV[5]) >= tonumber(ARGV[6]) then
    drawn = -1
  else
    drawn = redis.call('SADD', ARGV[5], ARGV[7])
    redis.call('PEXPIRE', ARGV[5], ARGV[3])
  end
end
redis.call('HSET', KEYS[1], 'id', ARGV[1], 'until', now + ARGV[2])
redis.call('PEXPIRE', KEYS[1], ARGV[3])
return { 'claimed', heldUntil and 1 or 0, drawn, tonumber(claim[3]) or 0, lockedUntil and 1 or 0 }
