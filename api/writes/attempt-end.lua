-- Ends an attempt's claims. KEYS: those of the user's doubt, the answer and their recent swipes, then the claims.
-- ARGV: the attempt's id; a digit for each claim, 1 if its write may be in the log; ms for which that and an answer are
-- remembered; the answer, or ''; how many recent swipes are kept; and the time and mark of each new one.
local call = redis.call
for at = 4, #KEYS do
  if call('HGET', KEYS[at], 'id') == ARGV[1] then
    if string.sub(ARGV[2], at - 3, at - 3) == '1' then call('HSET', KEYS[at], 'until', 0) else call('HDEL', KEYS[at], 'id', 'until') end
  end
end
if string.find(ARGV[2], '1') then call('SET', KEYS[1], ARGV[1], 'PX', ARGV[3]) end
if ARGV[4] ~= '' then call('SET', KEYS[2], ARGV[4], 'PX', ARGV[3], 'NX') end
if ARGV[6] then
  call('ZADD', KEYS[3], unpack(ARGV, 6))
  call('ZREMRANGEBYRANK', KEYS[3], '0', '-' .. ARGV[5] + 1)
  call('PEXPIRE', KEYS[3], ARGV[3])
end
