-- A row is today's number, and then 1 and the asker's factor, or 0 for someone who gains an impression.
-- No record is made: its user may be erased.
local layout, rowBytes = '<c56I4I4ff', 13

local function write(_, rows, _, firstKey)
  eachPage(rows, firstKey, rowBytes, function(key, users, starts, records)
    for index, record in ipairs(records) do
      if record then
        local today, isAsker, given = unpackFrom('>I4Bd', rows, starts[index])
        local tally, day, impressions, recent, factor = unpackFrom(layout, record)
        if day < today then day, impressions, recent = today, 0, recent / 2 ^ (today - day) end
        if isAsker == 1 then factor = given else impressions, recent = impressions + 1, recent + 1 end
        redis.call('HSET', key, users[index], pack(layout, tally, day, impressions, recent, factor))
      end
    end
  end)
end
