-- A geoshard holds four keys:
--   members  each user's "version member" or, once they have left, only the version
--   pools    a sorted set in the order of its members' text, which is "CELL:GENDER:BAND score entry"
--   kinds    for each cell, the ",GENDER:BAND" of each pool in it
--   watch    its counts
-- A line is one of:
--   put user version member
--   out user version    leaves a tombstone, so that a slower, older put can't bring the user back
--   end user version    leaves nothing
--   cut user - member   removes a pool's member that `members` does not vouch for
local call = redis.call

local function kindsBeside(base, member)
  local cell, kind = string.match(member, '^([^:]+):([^ ]+)')
  local kinds = call('HGET', base .. 'kinds', cell) or ''
  local first, last = string.find(kinds .. ',', ',' .. kind .. ',', 1, true)
  return cell, kind, first and string.sub(kinds, 1, first - 1) .. string.sub(kinds, last) or kinds, first ~= nil
end

local function pool(base, member)
  call('ZADD', base .. 'pools', 0, member)
  local cell, kind, others, isListed = kindsBeside(base, member)
  if not isListed then call('HSET', base .. 'kinds', cell, others .. ',' .. kind) end
end

local function unpool(base, member)
  local name = string.match(member, '^[^ ]+')
  if call('ZREM', base .. 'pools', member) == 0 or call('ZLEXCOUNT', base .. 'pools', '(' .. name .. ' ', '(' .. name .. '!') > 0 then
    return
  end
  local cell, _, others = kindsBeside(base, member)
  if others == '' then call('HDEL', base .. 'kinds', cell) else call('HSET', base .. 'kinds', cell, others) end
end

local function write(base, lines)
  local growth = 0
  for verb, user, given, member in string.gmatch(lines, '(%a+) ([^ ]+) ([^ \n]+) ?([^\n]*)\n') do
    local version, old = string.match(call('HGET', base .. 'members', user) or '', '^([^ ]*) ?(.*)')
    if verb == 'cut' then
      if old ~= member then unpool(base, member) end
    elseif version <= given then
      if old ~= '' then
        growth = growth - 1
        if old ~= member then unpool(base, old) end
      end
      if verb == 'put' then
        growth = growth + 1
        call('HSET', base .. 'members', user, given .. ' ' .. member)
        pool(base, member)
      elseif verb == 'out' then
        call('HSET', base .. 'members', user, given)
      else
        call('HDEL', base .. 'members', user)
      end
    end
  end
  if growth ~= 0 then call('HINCRBY', base .. 'watch', 'written', growth) end
end
