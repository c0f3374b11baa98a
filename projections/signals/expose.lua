-- A row is today's number, the impressions that its user gains and, for someone who has read a feed, their factor and the
-- time. Adds the users' records to the reply, joined. No record is made: its user may be erased.
local layout, rowBytes = '<dc48I4I4ff', 24

local function write(_, rows, reply, firstKey)
  local all = {}
  -- A time that a caller's clock has put into the future would stay until that day.
  local latestMs = (redis.call('TIME')[1] + 300) * 1000
  eachPage(rows, firstKey, rowBytes, function(key, users, starts, records)
    local changes = {}
    for index, record in ipairs(records) do
      if record then
        local today, gained, given, readAt = unpackFrom('>I4I4dd', rows, starts[index])
        today, readAt = math.min(today, math.floor(latestMs / 86400000)), math.min(readAt, latestMs)
        local active, tally, day, impressions, recent, factor = unpackFrom(layout, record)
        if day < today then day, impressions, recent = today, 0, recent / 2 ^ (today - day) end
        if readAt > 0 then factor, active = given, math.max(active, readAt) end
        record = pack(layout, active, tally, day, impressions + gained, recent + gained, factor)
        changes[#changes + 1], changes[#changes + 2] = users[index], record
      end
      all[#all + 1] = record or blank
    end
    if #changes > 0 then redis.call('HSET', key, unpack(changes)) end
  end)
  reply[#reply + 1] = table.concat(all)
end
