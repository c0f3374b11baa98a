-- Adds a step to an asker's session. ARGV: the step; the last one that its writer knew of; the time before which steps
-- go; the key's lifetime. Returns the steps that other requests have added meanwhile.
local key, others = KEYS[1], {}
while true do
  local step = redis.call('LINDEX', key, -#others - 1)
  if not step or step == ARGV[2] then break end
  others[#others + 1] = step
end
while true do
  local oldest = redis.call('LINDEX', key, 0)
  if not oldest or tonumber(string.match(oldest, '%d+')) >= tonumber(ARGV[3]) then break end
  redis.call('LPOP', key)
end
-- A step that served nobody is of no use once there is a newer one.
if string.sub(redis.call('LINDEX', key, -1) or '', -1) == '|' then redis.call('RPOP', key) end
redis.call('RPUSH', key, ARGV[1])
redis.call('PEXPIRE', key, ARGV[4])
return others
