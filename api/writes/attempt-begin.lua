-- Claims a user's turn at some targets, all or none.
-- KEYS: that of an earlier answer, then the claims. ARGV: this attempt's id; ms for which a claim holds; ms for which it is
-- remembered; '1' if there may be an earlier answer.
-- Returns the outcome. For 'claimed' also three numbers a claim: whether an earlier attempt failed, and what the last holder
-- of the pair's lock left: the time of its event, and whether that is in doubt.
local call = redis.call
local answer = ARGV[4] == '1' and call('GET', KEYS[1])
if answer then return { 'answered', answer } end

local time = call('TIME')
local now, reply = time[1] * 1000 + math.floor(time[2] / 1000), { 'claimed' }
for at = 2, #KEYS do
  local claim = call('HMGET', KEYS[at], 'until', 'locked_until', 'after')
  local heldUntil, lockedUntil = tonumber(claim[1]), tonumber(claim[2])
  if (heldUntil or 0) > now or (lockedUntil or 0) > now then return { 'busy' } end
  reply[at * 3 - 4], reply[at * 3 - 3], reply[at * 3 - 2] = heldUntil and 1 or 0, tonumber(claim[3]) or 0, lockedUntil and 1 or 0
end

local heldUntil = string.format('%d', now + ARGV[2])
for at = 2, #KEYS do
  call('HSET', KEYS[at], 'id', ARGV[1], 'until', heldUntil)
  call('PEXPIRE', KEYS[at], ARGV[3])
end
return reply
