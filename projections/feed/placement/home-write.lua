-- A line is "user version geoshard entry", with "-" for no geoshard or no entry. The newest version stays.
-- A home is "version geoshards entry": the first geoshard is the user's own, and the others were lately.
-- Replies with "user geoshards version entry": the geoshards that must hear of what now stands, the user's own first.
local settledMs = 60000

local function write(base, lines, reply)
  for user, version, shard, entry in string.gmatch(lines, '([^ ]+) ([^ ]+) ([^ ]+) ([^\n]+)\n') do
    local oldVersion, oldShards, oldEntry = string.match(redis.call('HGET', base .. 'homes', user) or '', '([^ ]+) ([^ ]+) (.+)')
    local shards = shard
    for other in string.gmatch(oldShards or '', '[^,]+') do
      if other ~= shard then shards = shards .. ',' .. other end
    end
    if oldVersion and oldVersion > version then
      version, entry = oldVersion, oldEntry
      local own = string.match(oldShards, '[^,]+')
      shards = own .. string.gsub(',' .. shards, ',([^,]+)', function(other) return other == own and '' or nil end)
    else
      local kept = shards
      -- Writes that old have landed, so of the earlier geoshards only the last need be remembered.
      if oldVersion and string.sub(version, 1, 14) - string.sub(oldVersion, 1, 14) > settledMs then
        local last = string.match(oldShards, '[^,]+')
        kept = last == shard and shard or shard .. ',' .. last
      end
      redis.call('HSET', base .. 'homes', user, version .. ' ' .. kept .. ' ' .. entry)
    end
    reply[#reply + 1] = user .. ' ' .. shards .. ' ' .. version .. ' ' .. entry
  end
end
