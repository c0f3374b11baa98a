-- Visits the key of each pool that a query names. It is "genders lowestBand highestBand cells", with commas in lists.
local call = redis.call

local function eachPool(base, query, visit)
  local genders, lowest, highest, listed = string.match(query, '([^ ]+) (%d) (%d) ([^ \n]+)')
  local named, cells = {}, {}
  for gender in string.gmatch(genders, '[^,]+') do
    for band = tonumber(lowest), tonumber(highest) do named[#named + 1] = gender .. ':' .. string.char(48 + band) end
  end
  for cell in string.gmatch(listed, '[^,]+') do cells[#cells + 1] = cell end
  for at, inhabited in ipairs(call('SMISMEMBER', base .. 'cells', unpack(cells))) do
    if inhabited == 1 then
      local pools, kinds = base .. 'pool:' .. cells[at] .. ':', named
      -- Only someone who seeks anyone needs the cell's list of pools, which costs more than asking an empty one.
      if genders == '*' then
        kinds = {}
        for _, kind in ipairs(call('SMEMBERS', base .. 'pools:' .. cells[at])) do
          local band = string.sub(kind, -1)
          if band >= lowest and band <= highest then kinds[#kinds + 1] = kind end
        end
        table.sort(kinds) -- So that a seeded run does not depend on the order of a set.
      end
      for index = 1, #kinds do visit(pools .. kinds[index]) end
    end
  end
end
