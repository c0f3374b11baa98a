-- The line is a query. Answers with the number of entries in its pools.
local function read(base, query)
  local key, count = base .. 'pools', 0
  eachPool(base, query, function(start) count = count + call('ZLEXCOUNT', key, '[' .. start, '(' .. start .. '~') end)
  return count
end
