-- The line is a query. Answers with the number of entries in its pools.
local function read(base, query)
  local count = 0
  eachPool(base, query, function(key) count = count + call('ZCARD', key) end)
  return count
end
