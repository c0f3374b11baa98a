-- A geoshard holds four keys, and names people by their own:
--   members  each one's "version member"; members.ts describes that
--   left     the version at which someone has left, so that a slower, older put can't bring them back
--   changes  the newest of those whose member has changed, scored by the position of that change
--   watch    its counts, its `last` position, and the `floor` at or below which changes are no longer listed
-- A line is one of:
--   put key version member
--   out key version   leaves a tombstone
--   end key version   leaves nothing
--   say key -         lists a member as changed, so that every index reads it again
local call, changesKept, slack = redis.call, 5000, 500

local function apply(base, verb, key, given, member)
  local old = call('HGET', base .. 'members', key)
  if verb == 'say' then return old, 0 end
  local left = not old and call('HGET', base .. 'left', key)
  if string.match(old or left or '', '^[^ ]*') > given then return false, 0 end
  if left then call('HDEL', base .. 'left', key) end
  if verb == 'put' then
    local new = given .. ' ' .. member
    if new ~= old then call('HSET', base .. 'members', key, new) end
    return new ~= old, old and 0 or 1
  end
  if old then call('HDEL', base .. 'members', key) end
  if verb == 'out' then call('HSET', base .. 'left', key, given) end
  return old, old and -1 or 0
end

local function write(base, lines)
  local changed, growth = {}, 0
  for verb, key, given, member in string.gmatch(lines, '(%a+) ([^ ]+) ([^ \n]+) ?([^\n]*)\n') do
    local hasChanged, gain = apply(base, verb, key, given, member)
    if hasChanged then changed[#changed + 1] = key end
    growth = growth + gain
  end
  if growth ~= 0 then call('HINCRBY', base .. 'watch', 'written', growth) end
  if #changed == 0 then return end

  -- Positions are microseconds, so that they go on rising after Redis has lost its last writes.
  local time, last = call('TIME'), tonumber((call('HGET', base .. 'watch', 'last')))
  local position = math.max((last or 0) + 1, time[1] * 1000000 + time[2])
  call('HSET', base .. 'watch', 'last', position)
  if not last then call('HSET', base .. 'watch', 'floor', position) end
  for _, key in ipairs(changed) do call('ZADD', base .. 'changes', position, key) end
  local spare = call('ZCARD', base .. 'changes') - changesKept
  if spare < slack then return end
  call('HSET', base .. 'watch', 'floor', call('ZRANGE', base .. 'changes', spare - 1, spare - 1, 'WITHSCORES')[2])
  call('ZREMRANGEBYRANK', base .. 'changes', 0, spare - 1)
end
