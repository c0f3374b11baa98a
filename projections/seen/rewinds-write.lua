-- A line is "user other time most lifetimeMs", with the other's key.
-- Keeps the time of the newest rewind of each of the last `most` others.
local function write(base, lines)
  for user, other, atMs, most, lifetimeMs in string.gmatch(lines, '([^ ]+) ([^ ]+) ([^ ]+) ([^ ]+) ([^\n]+)\n') do
    local key = base .. 'rewinds:' .. user
    if redis.call('ZADD', key, 'GT', 'CH', atMs, other) == 1 then
      redis.call('ZREMRANGEBYRANK', key, 0, -most - 1)
      redis.call('PEXPIRE', key, lifetimeMs)
    end
  end
end
